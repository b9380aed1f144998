"""Many more random cases than the tests run: `python -m tests.numerics.sweep FIRST STOP`."""

import sys
from collections import Counter

from tests.numerics.cases import check


def main(first, stop):
    endings, wrong, cuts = Counter(), 0, 0
    for seed in range(first, stop):
        faults, ended = check(seed)
        failed = [
            f"{who}: {status}" for who, status, _ in ended if "fail" in status or status == "time_limit"
        ]
        if faults or failed:
            print(seed, *faults, *failed, sep="; ", flush=True)
        endings.update((who if who in ("strong", "tree", "exact") else "paper", s) for who, s, _ in ended)
        wrong, cuts = wrong + bool(faults), cuts + sum(count for *_, count in ended)
    print(f"{stop - first} cases, {wrong} with a false claim, {cuts} split cuts")
    for (who, status), count in sorted(endings.items()):
        print(f"{who:8}{status:24}{count}")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
