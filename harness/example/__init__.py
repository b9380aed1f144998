"""The paper's running example: a disc of radius R, and the split x_1 <= 0 or x_1 >= 1."""
