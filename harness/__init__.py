"""cutbench: measure cutting planes for mixed-integer conic programs."""
