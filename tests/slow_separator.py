"""A plugin for the command line, in tests that have the `skipping_clock`."""

import time

from harness import Separator


class Slow(Separator):
    def separate(self, point):
        time.perf_counter.skip(100)
        return []
