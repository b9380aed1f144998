"""Cuts as JSON: `{"index": [...], "value": [...], "rhs": r}` means `sum(value * x[index]) >= r`.

Each layout below is declared once, and pydantic both reads and writes it.
"""

import gzip
from collections.abc import Callable, Iterable
from dataclasses import asdict
from operator import attrgetter
from typing import Annotated, Any, NotRequired

import numpy as np
from pydantic import AfterValidator, TypeAdapter, ValidationError, WrapSerializer
from typing_extensions import TypedDict

from harness.arrays import Floats, Indices, Matrix, split_rows, stack_rows
from harness.cones import Cone
from harness.errors import InputError
from harness.json_text import dump_json
from harness.model.conic_cut import ConicCut
from harness.model.cut import Certificate, Cut, Multipliers
from harness.model.disjunction import Disjunction, Split, Term
from harness.model.problem import Problem
from harness.verdict import Verdict


def _stored_as(layout: Any, build: Callable[[Any], Any], take_apart: Callable[[Any], Any]) -> Any:
    return Annotated[layout, AfterValidator(build), WrapSerializer(lambda x, write: write(take_apart(x)))]


def _object(build: Callable[..., Any], parts: Callable[[Any], Any], **keys: Any) -> Any:
    """A JSON object, whose `keys` are in the order of `build`'s arguments and of the `parts`."""

    def built(stored: dict[str, Any]) -> Any:
        if len(stored.get("index", ())) != len(stored.get("value", ())):
            raise ValueError("index and value differ in length")
        return build(*stored.values())

    return _stored_as(TypedDict("Stored", keys), built, lambda x: dict(zip(keys, parts(x), strict=True)))  # type: ignore[operator]


def _subclasses(base: type[Any]) -> dict[str, type]:
    return {base.__name__: base} | {k: v for s in base.__subclasses__() for k, v in _subclasses(s).items()}


def _cone(stored: dict[str, Any]) -> Cone:
    return _subclasses(Cone)[stored.pop("type")](**stored)


def _term(variables: int, rows: list[tuple[Indices, Floats]], d: Floats, cones: list[Cone]) -> Term:
    matrix = stack_rows([row[0] for row in rows], [row[1] for row in rows], variables)
    matrix.check_format()
    return Term(matrix, d, cones)


def _problem(c: Floats, c0: float, sense: Any, integers: Indices, E: Term, G: Term) -> Problem:
    rows: dict[str, Any] = {"E": E.D, "e": E.d, "G": G.D, "h": -G.d, "cones": G.cones}
    return Problem.from_arrays(c, constant=c0, sense=sense, integers=integers, **rows)


def _problem_parts(p: Problem) -> tuple[Any, ...]:
    terms = Term(p.E, p.e), Term(p.G, -p.h, p.cones.cones)
    return p.sign * p.c, p.sign * p.c0, p.sense, np.flatnonzero(p.integer), *terms


_INTS = _stored_as(list[int], lambda values: np.array(values, np.int64), np.ndarray.tolist)
_FLOATS = _stored_as(list[float], np.array, np.ndarray.tolist)
_SPARSE = {"index": _INTS, "value": _FLOATS}
_ROW: Any = _object(lambda *row: row, tuple, **_SPARSE)
_SPLIT: Any = _object(Split, tuple, **_SPARSE, floor=float)
_MULTIPLIERS: Any = _object(Multipliers, tuple, **_SPARSE, v=_FLOATS)
_CONE: Any = _stored_as(dict[str, Any], _cone, lambda cone: {"type": type(cone).__name__, **asdict(cone)})
_TERM: Any = _object(
    _term,
    lambda term: (term.D.shape[1], list(split_rows(term.D)), term.d, list(term.cones)),
    **{"variables": int, "D": list[_ROW], "d": _FLOATS, "cones": list[_CONE]},
)
_CONIC = _stored_as(
    _TERM, lambda t: ConicCut(t.D, -t.d, *t.cones), lambda cut: Term(cut.matrix, -cut.offset, [cut.cone])
)
_UNION = {"splits": tuple[_SPLIT, ...], "general": tuple[_TERM, ...], "tree": NotRequired[str]}
_DISJUNCTION = _object(Disjunction, attrgetter(*_UNION), **_UNION)
_CERTIFICATE = _object(
    lambda terms, *union: Certificate(Disjunction(*union), terms),
    attrgetter("terms", *(f"disjunction.{key}" for key in _UNION)),
    **{"terms": tuple[_MULTIPLIERS, ...], **_UNION},
)
#: The fields of a `Cut` that are always written, those that are if they are set, and those of its proof.
_ALWAYS = _SPARSE | {"rhs": float, "kind": str, "round": int, "rank": int, "verdict": Verdict | None}
_IF_SET = {"optimal_only": bool, "conic": _CONIC, "assumed": bool, "rows": _INTS, "tangent_of": int}
_IF_SET |= {"margin": float}
_PROOF = {"source": str, "certificate": _CERTIFICATE, "disjunction": _DISJUNCTION}
_CUT: TypeAdapter[Any] = TypeAdapter(TypedDict("Cut", _ALWAYS | _IF_SET | _PROOF, total=False))  # type: ignore[operator]
#: A reformulated problem, row for row, so that certificates can cite it. CBF would reorder them.
_PROBLEM_KEYS = {"objective": _FLOATS, "constant": float, "sense": str, "integers": _INTS}
_PROBLEM = TypeAdapter(_object(_problem, _problem_parts, **_PROBLEM_KEYS, equations=_TERM, cones=_TERM))
_VARIABLES: TypeAdapter[Any] = TypeAdapter(_TERM)


def cut_to_json(cut: Cut, certificate: bool = False) -> dict[str, Any]:
    """The cut with its kind, round, rank and verdict, and if asked its certificate and its separator."""
    fields = {key: getattr(cut, key) for key in _ALWAYS | _IF_SET | (_PROOF if certificate else {})}
    fields["disjunction"] = cut.claimed_disjunction if certificate and not cut.certificate else None
    stored = {key: x for key, x in fields.items() if key in _ALWAYS or not (x is None or x is False)}
    given = {"given": cut_to_json(cut.given, certificate)} if cut.given else {}
    return _CUT.dump_python(stored, warnings=False) | given


def cut_from_json(data: Any) -> Cut:
    cut: Cut = _read("cut", lambda: Cut(**_CUT.validate_python(data)))
    cut.given = cut_from_json(data["given"]) if "given" in data else None
    return cut


def problem_from_json(data: Any) -> Problem:
    return _read("problem", lambda: _PROBLEM.validate_python(data))


def _read(kind: str, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except ValidationError as error:
        cause = "{}: {}".format(".".join(map(str, error.errors()[0]["loc"])), error.errors()[0]["msg"])
    except (KeyError, TypeError, OverflowError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise InputError(f"not a stored {kind} ({cause})")


def json_lines(documents: Iterable[Any]) -> bytes:
    return b"".join(dump_json(document) + b"\n" for document in documents)


def packed_cuts(cuts: Iterable[Cut]) -> bytes:
    """The cuts with their certificates, as a campaign stores them."""
    return gzip.compress(json_lines(cut_to_json(cut, certificate=True) for cut in cuts), compresslevel=1)


def packed_problem(problem: Problem, variables: tuple[Matrix, Floats] | None = None) -> bytes:
    """With a second line if the instance's `variables` are given, as a matrix and offsets over its own."""
    lines = [_PROBLEM.dump_python(problem, warnings=False)]
    lines += [_VARIABLES.dump_python(Term(*variables), warnings=False)] if variables else []
    return gzip.compress(json_lines(lines), compresslevel=1)


def variables_from_json(data: Any) -> tuple[Matrix, Floats]:
    term = _read("substitution", lambda: _VARIABLES.validate_python(data))
    return term.D, term.d
