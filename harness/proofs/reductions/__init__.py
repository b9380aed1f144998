"""From the certificates of reductions to the steps of `reductions.txt`. Nothing here has to be trusted."""
