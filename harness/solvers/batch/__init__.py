"""An interior-point method for eight conic programs at once that share their matrix: CGCPs, or nodes."""
