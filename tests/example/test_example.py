import pytest

from harness.cli import main
from harness.example.cases import RADII, multiplier_norms, solve_example

# The paper's tables for the standard and uniform normalizations: alpha, u1, u2, l1, l2, v1, v2.
PAPER = {
    "standard": [
        [0.4, 0, 0.2, 0.3, 0.6, 0.1, 0.2],
        [0.3, 0, 0.2, 0.3, 0.6, 0.1, 0.2],
        [0.3, 0, 0.3, 0.3, 0.6, 0.1, 0.2],
    ],
    "uniform": [
        [0.5, 0, 0.3, 0.5, 0.9, 0.2, 0.3],
        [0.5, 0, 0.4, 0.4, 1.0, 0.2, 0.4],
        [0.4, 0, 0.5, 0.3, 1.1, 0.3, 0.5],
    ],
}


def test_the_multipliers_are_the_papers():
    results = solve_example()
    for name, rows in PAPER.items():
        for radius, row in zip(RADII, rows, strict=True):
            assert multiplier_norms(results[name, radius]) == pytest.approx(row, abs=0.051)
    assert multiplier_norms(results["alpha-full", 1.1]) == pytest.approx(
        [1, 0.8, 2, 1.2, 2.9, 0.5, 1.3], abs=0.051
    )
    assert multiplier_norms(results["polar", 1.1]) == pytest.approx(
        [1.2, 0, 1.1, 1.1, 2.7, 0.5, 1.2], abs=0.051
    )


def test_the_command_writes_five_tables_and_their_figures(tmp_path):
    with pytest.raises(SystemExit) as exit:
        main(["example", "--out", str(tmp_path)])
    assert exit.value.code == 0
    assert (tmp_path / "tables.md").read_text().count("\n## ") == 5
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.pdf"))) == 6
