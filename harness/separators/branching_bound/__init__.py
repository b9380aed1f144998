"""The cut of a small search tree."""
