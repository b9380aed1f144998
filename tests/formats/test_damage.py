"""Whatever damage a file has, it is read or gets one message. `CUTBENCH_DAMAGE_SEEDS` asks for more."""

import os
import random
import re
import warnings

import pytest

from harness import InputError
from harness.formats.algebraic import FormatWarning
from harness.formats.cbf import Limits
from harness.formats.conic.conversion import to_conic
from harness.formats.conic.orientation import excluding_rows
from harness.formats.reading import read_model
from harness.model.gates import gates
from tests.formats.samples import SAMPLES
from tests.formats.support import read

SEEDS = int(os.environ.get("CUTBENCH_DAMAGE_SEEDS", 150))
WORDS = [
    "",
    "0",
    "-1",
    "2",
    "1e308",
    "1e-320",
    "inf",
    "nan",
    "9" * 30,
    "1.2.3",
    "\n",
    "[",
    ":",
    "<",
    "$",
    "é",
    "²",
]


def damaged(text, seed):
    """One or two words are replaced, by an odd one or by another of the file."""
    draw, parts = random.Random(seed), re.split(r"([\w.+-]+)", text)
    for _ in range(draw.choice([1, 2])):
        parts[draw.randrange(len(parts))] = draw.choice(draw.choice([WORDS, parts]))
    return "".join(parts)


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, kind):
    refused = 0
    for seed in range(SEEDS):
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", FormatWarning)
            try:
                read(tmp_path, f"a.{kind}", damaged(SAMPLES[kind], seed))
            except InputError as error:
                assert "\n" not in str(error), seed
                refused += 1
    assert SEEDS / 4 < refused < SEEDS


def test_a_cones_form_may_have_a_coefficient_that_cancelled():
    with warnings.catch_warnings(action="error"):
        assert excluding_rows({0: 1.0, 2: 0.0}, [{1: 1.0}], [{0: 1.0}]) == [{0: 1.0}]


def test_a_bound_that_overflows_in_propagation_is_none():
    text = "max\n x\nst\n 1e-310 x + y <= 9\nsos\n s: S1:: x:1 y:2\nend\n"
    with pytest.warns(FormatWarning, match="1e-310"):
        model = read_model("lp", text, Limits())
    with warnings.catch_warnings(action="error"):
        assert gates(to_conic(model, "")).size == 1
