"""The `.sol` file with which a solver answers AMPL, Pyomo or JuMP. It is text, which all of them read."""

from collections.abc import Sequence

from harness.formats.algebraic import AlgebraicModel

#: The first of each range of AMPL's `solve_result_num`.
SOLVED, INFEASIBLE, UNBOUNDED, LIMIT, FAILURE = 0, 200, 300, 400, 500
#: What the tools write themselves, for a header without options.
_USUAL_OPTIONS = ("3", "1", "1", "0")


def ampl_solution(model: AlgebraicModel, message: str, code: int, x: Sequence[float]) -> str:
    """It repeats the options of the NL file's first line. There are no dual values, and `x` may be empty."""
    count, *rest = (
        model.header_options if len(model.header_options) >= len(_USUAL_OPTIONS) else _USUAL_OPTIONS
    )
    options, after = rest[: int(count)], rest[int(count) :]
    # A second option of 3 announces a tolerance, which counts as two more and comes after the sizes.
    tolerance = (after[:1] or ["0"]) if options[1:2] == ["3"] else []
    sizes = len(model.row_names), 0, len(model.names), len(x)
    lines = [" ".join(message.split()), "", "Options", len(options) + 2 * len(tolerance), *options, *sizes]
    return "".join(f"{line}\n" for line in [*lines, *tolerance, *x, f"objno 0 {code}"])
