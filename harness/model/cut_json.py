"""Cuts as JSON: `{"index": [...], "value": [...], "rhs": r}` means `sum(value * x[index]) >= r`."""

import gzip
import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from harness.arrays import Floats, Indices, split_rows, stack_rows
from harness.cones import Cone
from harness.errors import InputError
from harness.model.conic_cut import ConicCut
from harness.model.cut import Certificate, Cut, Multipliers
from harness.model.disjunction import Disjunction, Split, Term
from harness.model.problem import Problem
from harness.verdict import Verdict


def _sparse(index: Indices, value: Floats) -> dict[str, Any]:
    return {"index": index.tolist(), "value": value.tolist()}


def _term_to_json(term: Term) -> dict[str, Any]:
    return {
        "variables": term.D.shape[1],
        "D": [_sparse(*row) for row in split_rows(term.D)],
        "d": term.d.tolist(),
        "cones": [{"type": type(cone).__name__, **asdict(cone)} for cone in term.cones],
    }


def _disjunction_to_json(disjunction: Disjunction) -> dict[str, Any]:
    return {
        "splits": [{**_sparse(s.index, s.value), "floor": float(s.floor)} for s in disjunction.splits],
        "general": [_term_to_json(term) for term in disjunction.general],
    } | ({"tree": disjunction.tree} if disjunction.tree else {})


def cut_to_json(cut: Cut, certificate: bool = False) -> dict[str, Any]:
    """The cut with its kind, round, rank and verdict, and if asked its certificate and its separator."""
    result = _sparse(cut.index, cut.value)
    result |= {"rhs": float(cut.rhs), "kind": cut.kind, "round": cut.round, "rank": cut.rank}
    result |= {"verdict": cut.verdict} | ({"optimal_only": True} if cut.optimal_only else {})
    if cut.conic is not None:
        result["conic"] = _term_to_json(Term(cut.conic.matrix, -cut.conic.offset, [cut.conic.cone]))
    result |= {"assumed": True} if cut.assumed else {}
    result |= {} if cut.rows is None else {"rows": cut.rows.tolist()}
    result |= {} if cut.tangent_of is None else {"tangent_of": cut.tangent_of}
    if certificate:
        result["source"] = cut.source
    if certificate and cut.certificate is not None:
        terms = [{**_sparse(t.rows, t.weights), "v": t.v.tolist()} for t in cut.certificate.terms]
        result["certificate"] = _disjunction_to_json(cut.certificate.disjunction) | {"terms": terms}
    elif certificate and (claimed := cut.claimed_disjunction) is not None:
        result["disjunction"] = _disjunction_to_json(claimed)
    return result


def with_names(stored: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """A cut's JSON with the `names` of its variables, if the problem has any."""
    return stored | ({"names": [problem.variable_names[j] for j in stored["index"]]} if problem.names else {})


def _arrays(data: dict[str, Any]) -> tuple[Indices, Floats]:
    if not all(isinstance(i, int) for i in data["index"]) or len(data["index"]) != len(data["value"]):
        raise ValueError("index and value must be lists of equal length, of whole numbers and numbers")
    return np.array(data["index"], dtype=np.int64), np.array(data["value"], dtype=float)


def _cone_types(base: type[Cone]) -> dict[str, type[Cone]]:
    return {base.__name__: base} | {
        k: v for sub in base.__subclasses__() for k, v in _cone_types(sub).items()
    }


def _term_from_json(data: dict[str, Any]) -> Term:
    rows, types = [_arrays(row) for row in data["D"]], _cone_types(Cone)  # type: ignore[type-abstract]
    cones = []
    for cone in data["cones"]:
        fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in cone.items()}
        cones.append(types[fields.pop("type")](**fields))
    matrix = stack_rows([row[0] for row in rows], [row[1] for row in rows], data["variables"])
    matrix.check_format()
    return Term(matrix, data["d"], cones)


def _disjunction_from_json(data: dict[str, Any]) -> Disjunction:
    return Disjunction(
        tuple(Split(*_arrays(split), float(split["floor"])) for split in data["splits"]),
        tuple(_term_from_json(term) for term in data["general"]),
        str(data.get("tree", "")),
    )


def cut_from_json(data: dict[str, Any]) -> Cut:
    """The inverse of `cut_to_json`."""
    try:
        cut = Cut(*_arrays(data), float(data["rhs"]), data.get("kind", "other"))
        cut.round, cut.rank = data.get("round", 0), data.get("rank", 0)
        cut.verdict = Verdict(data["verdict"]) if data.get("verdict") else None
        cut.source, cut.optimal_only = str(data.get("source", "")), bool(data.get("optimal_only"))
        if proof := data.get("certificate"):
            terms = tuple(Multipliers(*_arrays(t), np.array(t["v"], dtype=float)) for t in proof["terms"])
            cut.certificate = Certificate(_disjunction_from_json(proof), terms)
        if claimed := data.get("disjunction"):
            cut.disjunction = _disjunction_from_json(claimed)
        if conic := data.get("conic"):
            term = _term_from_json(conic)
            (cone,) = term.cones
            cut.conic = ConicCut(term.D, -term.d, cone)
        cut.assumed = bool(data.get("assumed"))
        cut.rows = None if data.get("rows") is None else np.array(data["rows"], dtype=np.int64)
        cut.tangent_of = None if data.get("tangent_of") is None else int(data["tangent_of"])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"not a stored cut ({type(error).__name__}: {error})") from None
    return cut


def problem_to_json(problem: Problem) -> dict[str, Any]:
    """A reformulated problem, row for row, so that certificates can cite it. CBF would reorder them."""
    return {
        "objective": (problem.sign * problem.c).tolist(),
        "constant": problem.sign * problem.c0,
        "sense": problem.sense,
        "integers": np.flatnonzero(problem.integer).tolist(),
        "equations": _term_to_json(Term(problem.E, problem.e)),
        "cones": _term_to_json(Term(problem.G, -problem.h, problem.cones.cones)),
    }


def problem_from_json(data: dict[str, Any]) -> Problem:
    """The inverse of `problem_to_json`."""
    try:
        equations, conic = _term_from_json(data["equations"]), _term_from_json(data["cones"])
        rest = {key: data[key] for key in ("constant", "sense", "integers")}
        return Problem.from_arrays(
            data["objective"], E=equations.D, e=equations.d, G=conic.D, h=-conic.d, cones=conic.cones, **rest
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"not a stored problem ({type(error).__name__}: {error})") from None


def packed(documents: Iterable[dict[str, Any]]) -> bytes:
    """Gzipped JSON lines."""
    return gzip.compress(
        "".join(json.dumps(document) + "\n" for document in documents).encode(), compresslevel=1
    )


def packed_cuts(cuts: Iterable[Cut]) -> bytes:
    """The cuts with their certificates, as a campaign stores them."""
    return packed(cut_to_json(cut, certificate=True) for cut in cuts)
