"""The plugin interfaces, and loading and calling a user's code."""
