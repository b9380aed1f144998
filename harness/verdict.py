"""The verdict on a cut. `harness.audit` gives it, and cuts and records carry it."""

from collections.abc import Collection, Iterable
from enum import StrEnum


class Verdict(StrEnum):
    """What is known of a cut's validity, from best to worst. A run takes that of its worst cut."""

    #: It has a checked certificate, and so has every cut that it builds on.
    CERTIFIED = "certified"
    #: Enumeration or a solver found no violation over the mixed-integer set, or over a larger one.
    CONFIRMED = "confirmed"
    UNCONFIRMED = "unconfirmed"
    #: A checked feasible point violates it, or its certificate is wrong.
    REFUTED = "refuted"

    @classmethod
    def worst(cls, verdicts: Collection["Verdict"]) -> "Verdict":
        """The worst of them; `certified` if there are none."""
        return next(
            (v for v in (cls.REFUTED, cls.UNCONFIRMED, cls.CONFIRMED) if v in verdicts), cls.CERTIFIED
        )

    @classmethod
    def overall(cls, verdicts: Iterable["Verdict | None"]) -> "Verdict | None":
        """The worst of those that are not None; None if there is nothing to judge."""
        given = set(filter(None, verdicts))
        return cls.worst(given) if given else None
