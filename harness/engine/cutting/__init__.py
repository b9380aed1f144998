"""A method at work: its rounds, their record, and the root loop on a master."""
