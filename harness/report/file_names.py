"""The names that a report's files can have."""

import re
from pathlib import Path

PAGE = "report.html"
_BESIDE_THE_PAGE = re.compile(
    r"tables/(all|instances|gap|cuts|standings|equal-time|verdicts|solves|proofs|optima|against|parts|groups)"
    r"(-\d+)?\.tex|figures/(overview|groups|scatter|profiles?|time|density|outcomes|sweeps)\.(pdf|png|svg)"
)


def report_files(folder: Path) -> list[Path]:
    """Those that a report might replace, for a check before the runs that decide which it has."""
    beside = sorted(path for part in ("tables", "figures") for path in folder.glob(f"{part}/*"))
    return [folder / PAGE, *(p for p in beside if _BESIDE_THE_PAGE.fullmatch(f"{p.parent.name}/{p.name}"))]
