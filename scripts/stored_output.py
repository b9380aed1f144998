"""The last output of each benchmark, from which `doc_tables.py` writes the manual's tables."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).resolve().parents[1] / "results" / "benchmarks"


def store(name: str, rows: pd.DataFrame) -> None:
    print(rows.to_string(index=False, float_format="{:.4g}".format, na_rep=""))
    FOLDER.mkdir(parents=True, exist_ok=True)
    rows.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.9g", lineterminator="\n")


def stored(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}.csv")
