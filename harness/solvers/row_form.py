"""A conic program restated with free variables and primitive cones on rows, as solvers want it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from harness.arrays import Floats, Matrix
from harness.cones import Cone, ConeProduct, Free
from harness.solvers.conic import ConicProgram


@dataclass(frozen=True)
class RowForm:
    """`matrix w + offsets` lies in `cones`, none of which is free."""

    matrix: Matrix | sparse.csc_array
    offsets: Floats
    cones: ConeProduct
    #: Takes the program's rows to the first of these rows. None if they are the same.
    _from_rows: Matrix | None = None

    def row_multipliers(self, multipliers: Floats) -> Floats:
        """Multipliers of these rows as multipliers of the program's."""
        if self._from_rows is None:
            return multipliers
        return multipliers[: self._from_rows.shape[0]] @ self._from_rows


def _constraining(cones: tuple[Cone, ...]) -> tuple[list[Cone], Matrix]:
    """The primitive cones that constrain, and the map from all coordinates to theirs."""
    primitive, transform = ConeProduct(cones).primitive
    mapping = sparse.eye_array(primitive.dim, format="csr") if transform is None else transform
    keep = np.repeat([not isinstance(c, Free) for c in primitive], [c.dim for c in primitive]).astype(bool)
    return [cone for cone in primitive if not isinstance(cone, Free)], Matrix(mapping[keep])


@lru_cache(maxsize=8)
def _layout(rows: tuple[Cone, ...], variables: tuple[Cone, ...]) -> tuple[ConeProduct, Matrix, Matrix]:
    (row_cones, from_rows), (variable_cones, from_variables) = _constraining(rows), _constraining(variables)
    return ConeProduct(row_cones + variable_cones), from_rows, from_variables


def _is_native(cone: Cone) -> bool:
    return not isinstance(cone, Free) and cone.primitive()[1] is None


def row_form(program: ConicProgram) -> RowForm:
    """The program's row cones, then its variable cones."""
    rows = program.row_cones
    if all(isinstance(cone, Free) for cone in program.variable_cones) and all(map(_is_native, set(rows))):
        return RowForm(program.A, program.b, rows)
    cones, from_rows, from_variables = _layout(program.row_cones.cones, program.variable_cones.cones)
    matrix = sparse.vstack([from_rows @ program.A, from_variables], format="csr")
    offsets = np.concatenate([from_rows @ program.b, np.zeros(from_variables.shape[0])])
    return RowForm(Matrix(matrix), offsets, cones, from_rows)
