"""The tables and the figures of whole solves."""
