from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

from harness import cones
from harness.errors import InputError
from harness.formats.cbf import read_cbf, write_cbf
from harness.model import Problem

NUMBERS = st.one_of(st.just(0.0), st.floats(-1e100, 1e100, allow_subnormal=False))
WEIGHTS = st.lists(st.floats(0.01, 100), min_size=2, max_size=3).map(tuple)
SCALAR_CONES = st.one_of(
    st.builds(cones.NonNegative, st.integers(1, 3)),
    st.builds(cones.SecondOrder, st.integers(2, 4)),
    st.sampled_from([cones.Exponential(), cones.DualExponential()]),
    st.builds(cones.Power, st.integers(4, 5), WEIGHTS),
    st.builds(cones.DualPower, st.integers(4, 5), WEIGHTS),
)


@st.composite
def problems(draw):
    product = draw(st.lists(SCALAR_CONES, max_size=4))
    product += map(cones.Semidefinite.of_side, draw(st.lists(st.integers(1, 3), max_size=2)))
    n, equations, rows = draw(st.integers(0, 4)), draw(st.integers(0, 2)), sum(cone.dim for cone in product)
    shapes = {"objective": n, "E": (equations, n), "e": equations, "G": (rows, n), "h": rows}
    return Problem.from_arrays(
        **{name: draw(arrays(float, shape, elements=NUMBERS)) for name, shape in shapes.items()},
        cones=product,
        integers=[j for j in range(n) if draw(st.booleans())],
        constant=draw(NUMBERS),
        sense=draw(st.sampled_from(["min", "max"])),
    )


@given(problems(), st.sampled_from(["p.cbf", "p.cbf.gz"]))
def test_write_then_read_returns_the_same_problem(tmp_path_factory, problem, name):
    path = tmp_path_factory.mktemp("written") / name
    write_cbf(problem, path, comment="two\nlines")
    back = read_cbf(path)
    assert path.read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")
    assert (back.name, back.sense, back.cones, back.c0) == ("p", problem.sense, problem.cones, problem.c0)
    assert back.integer.tolist() == problem.integer.tolist() and back.c.tolist() == problem.c.tolist()
    assert back.E.shape == problem.E.shape
    # Dividing by sqrt 2 and multiplying again can change the last bit.
    rtol = 3e-16 if any(isinstance(cone, cones.Semidefinite) for cone in problem.cones) else 0
    np.testing.assert_allclose(back.rows.toarray(), problem.rows.toarray(), rtol=rtol)
    np.testing.assert_allclose(back.rows_rhs, problem.rows_rhs, rtol=rtol)


def test_semidefinite_cones_move_to_the_end_with_their_rows(tmp_path):
    product = [cones.Semidefinite(3), cones.SecondOrder(2)]
    write_cbf(Problem.from_arrays([1], G=np.ones((5, 1)), h=range(5), cones=product), tmp_path / "p.cbf")
    back = read_cbf(tmp_path / "p.cbf")
    assert list(back.cones) == product[::-1]
    assert back.h == pytest.approx([3, 4, 0, 1, 2])


def test_a_new_cone_is_found_by_the_name_it_declares(tmp_path):
    @dataclass(frozen=True)
    class Novel(cones.SecondOrder):
        cbf_names: ClassVar[tuple[str, ...]] = ("NOVEL",)

    write_cbf(Problem.from_arrays([1], G=[[1], [2]], h=[0, 0], cones=[Novel(2)]), tmp_path / "p.cbf")
    assert list(read_cbf(tmp_path / "p.cbf").cones) == [Novel(2)]


def test_a_missing_folder_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_cbf(Problem.from_arrays([1]), tmp_path / "missing" / "p.cbf")
