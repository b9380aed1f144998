"""The wrapper of HiGHS."""

import signal
import threading
import time

import numpy as np
import pytest
from scipy import sparse

from harness import clock
from harness.solvers.highs.model import HighsLp


def test_a_solve_that_was_interrupted_stops_and_does_not_stop_the_next():
    n = 6000
    lp = HighsLp(np.ones(n), np.zeros(n), np.ones(n), {"presolve": "off"})
    lp.add_rows(sparse.csr_array(sparse.eye_array(n) + sparse.eye_array(n, k=1)), np.ones(n))

    def press_ctrl_c_once(_):
        if not pressed:
            pressed.append(True)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            while not clock.is_abandoned():
                time.sleep(0.001)

    pressed = []
    lp._highs.cbSimplexInterrupt.subscribe(press_ctrl_c_once)
    with pytest.raises(KeyboardInterrupt):
        lp.run()
    for thread in clock.abandoned_threads():
        thread.join()
    assert lp._highs.getModelStatus().name == "kInterrupt"
    assert (lp.run(), lp.objective) == ("kOptimal", pytest.approx(n / 2))
