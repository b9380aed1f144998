"""The runs of one campaign."""

from collections.abc import Iterable

from harness.records.record import RunRecord


class Runs(list[RunRecord]):
    """A list of records that also knows its campaign, so that a table made from it can say what it lacks."""

    def __init__(
        self, records: Iterable[RunRecord], name: str = "", methods: Iterable[str] = (), missing: int = 0
    ) -> None:
        super().__init__(records)
        self.name = name
        #: In the config's order, those without a stored run included.
        self.methods = list(dict.fromkeys([*methods, *(record.method for record in self)]))
        #: How many runs the campaign lists that are not stored yet.
        self.missing = missing
        position = {method: index for index, method in enumerate(self.methods)}
        self.sort(key=lambda record: (position[record.method], record.instance, record.seed))

    @classmethod
    def of(cls, records: Iterable[RunRecord]) -> "Runs":
        """`records` as Runs, keeping what they know of their campaign."""
        if isinstance(records, Runs):
            return cls(records, records.name, records.methods, records.missing)
        return cls(records)
