"""The names of variables and rows."""

from collections.abc import Iterable, Sequence


def distinct(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """The names, with a number after any that an earlier or a reserved one has."""
    seen = set(reserved)
    taken, result, counts = seen | set(names), [], dict[str, int]()
    for wanted in names:
        name = wanted
        while name in seen or (name != wanted and name in taken):
            counts[wanted] = counts.get(wanted, 1) + 1
            name = f"{wanted}_{counts[wanted]}"
        seen.add(name)
        result.append(name)
    return result
