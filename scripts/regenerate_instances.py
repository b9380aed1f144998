"""Write the bundled instances, their optimal solutions and their catalogue again. Needs CPLEX or SCIP."""

import argparse
from pathlib import Path

from harness.formats.cbf import read_cbf, write_cbf
from harness.instances.folders import data_folder
from harness.instances.generators import generate
from harness.instances.solutions import write_solution
from harness.model.fingerprint import fingerprint
from harness.model.standard_form import standard_size
from harness.settling.driver import solve_to_optimality

#: The size and seed of each instance.
BUNDLED = {
    "clay": [(2, 1), (3, 1), (3, 2)],
    "flay": [(2, 1), (3, 1), (4, 1)],
    "slay": [(3, 1), (4, 1), (5, 1)],
    "sssd": [(6, 1), (9, 1), (12, 1)],
    "uflquad": [(3, 1), (4, 1), (5, 1)],
    "portfolio": [(10, 1), (14, 1), (18, 1)],
    "knapsack": [(12, 1), (16, 1), (20, 1)],
    "regression": [(6, 1), (9, 1), (12, 1)],
    "commitment": [(3, 1), (4, 1), (6, 1)],
    "synthesis": [(3, 1), (5, 1), (7, 1)],
}


def write_instance(family: str, size: int, seed: int, folder: Path) -> str:
    """Write one instance and its solution, and give its line of the catalogue."""
    generated = generate(family, size, seed)
    path = folder / f"{generated.name}.cbf"
    write_cbf(generated, path, f"Written by cutbench's {family} generator: size {size}, seed {seed}.")
    problem = read_cbf(path)
    reference = solve_to_optimality(problem, time_limit=600)
    if reference.status != "optimal" or reference.x is None:
        raise SystemExit(f"{problem.name} was not solved: {reference.status}")
    write_solution(problem, reference.x, reference.solver, path.with_suffix(".json"))
    best, sizes = problem.objective(reference.x), list(standard_size(problem).values())
    return (
        f'{problem.name} = {{ best = {best:.10g}, size = {sizes}, fingerprint = "{fingerprint(problem)}" }}'
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=data_folder(), help="default: the project's instances/")
    out = parser.parse_args().out
    (out / "bundled").mkdir(parents=True, exist_ok=True)
    lines = ["# Written by scripts/regenerate_instances.py. The keys are explained in cblib.toml."]
    for family, members in BUNDLED.items():
        lines += ["", "[[family]]", f'group = "gen-{family}"', f'sets = ["bundled", "gen-{family}"]']
        lines += ['origin = "generated"', 'source = "solved to optimality, then polished"']
        lines += ["[family.instances]", *(write_instance(family, *m, out / "bundled") for m in members)]
    (out / "bundled.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
