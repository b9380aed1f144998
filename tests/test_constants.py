"""A threshold is in `Tolerances`, or says why it has its value."""

import ast
import re

from tests.campaign.support import ROOT


def unexplained(source):
    """The module's constants that are real numbers and have no comment above them."""
    lines = source.splitlines()
    return [
        lines[node.lineno - 1]
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign)
        and re.fullmatch(r"[A-Z_0-9, ()]+", ast.unparse(node.targets[0]))
        and any(isinstance(part, ast.Constant) and type(part.value) is float for part in ast.walk(node.value))
        and not lines[node.lineno - 2].startswith("#")
    ]


def test_every_threshold_has_a_reason():
    assert unexplained("#: Why.\nA = 1e-6\n_B, C = 2, 1e-3\n") == ["_B, C = 2, 1e-3"]
    found = {str(file): unexplained(file.read_text()) for file in (ROOT / "harness").rglob("*.py")}
    assert {name: lines for name, lines in found.items() if lines} == {}
