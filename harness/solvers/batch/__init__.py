"""`batch`: an interior-point method that solves a round's CGCPs together."""
