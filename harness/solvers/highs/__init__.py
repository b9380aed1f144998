"""HiGHS as a master, and for every other LP that cutbench solves."""
