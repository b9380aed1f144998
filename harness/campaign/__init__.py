"""Campaigns: a config becomes a matrix of runs, each done once, in a process of its own."""
