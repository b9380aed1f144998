"""Separators and selectors: the plugin interfaces, and the built-in ones."""
