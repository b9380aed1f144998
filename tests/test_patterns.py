"""Before Python 3.11.5, a possessive repeat of a group keeps what a failed last attempt consumed.

Debian 12 has such a Python (CPython's gh-100061). A repeat of an atomic group is right in every version.
"""

import re

import pytest

from harness import InputError, read_problem
from harness.checker.words import Words
from tests.campaign.support import ROOT

MPS = "NAME  two words\nROWS\n N cost\n G r\nCOLUMNS\n x cost 1 r 1\n{}RHS\n rhs r 2\nENDATA\n"


def has_unsafe_repeat(line):
    plain, opened = re.sub(r"\\.|\[(?:\\.|[^]])*\]", "x", line), []
    for bracket in re.finditer(r"\((?:\?>)?|\)(?P<possessive>(?:[*+?]|\{+[\d,]+\}+)\+)?", plain):
        if bracket[0].startswith("("):
            opened.append(bracket[0])
        elif (opened.pop() if opened else None) != "(?>" and bracket["possessive"]:
            return True
    return False


def test_only_atomic_groups_are_repeated_possessively():
    assert has_unsafe_repeat(r"(?>a(?:b[)]c){1,2}+)*+")
    lines = [line for path in (ROOT / "harness").rglob("*.py") for line in path.read_text().splitlines()]
    assert list(filter(has_unsafe_repeat, lines)) == []


def test_an_mps_name_may_have_spaces_and_a_sections_last_line_is_checked(tmp_path):
    (path := tmp_path / "model.mps").write_text(MPS.format(""))
    assert read_problem(path).c.tolist() == [1]
    path.write_text(MPS.format(" y cost 1x\n"))
    with pytest.raises(InputError, match="line 7"):
        read_problem(path)


@pytest.mark.parametrize("word", ["1e", "22E", "1/", "11/10E"])
def test_the_checker_refuses_half_a_number(word):
    with pytest.raises(InputError, match="a number is damaged"):
        Words("proof", word, "%").number()
