"""The manual's examples, run as they are printed."""

import itertools
import json
import re
import runpy
import shlex
import subprocess
import sys

import numpy as np
import pytest

import harness
from harness.campaign.sweeps import expand_methods
from harness.campaign.yaml_reader import parse_yaml
from tests.campaign.support import ROOT, cutbench

EXAMPLE = ROOT / "examples" / "branching_cuts.py"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE
    )


def test_the_tutorial(tmp_path):
    separators, (config,) = (blocks("guides/separator.md", kind) for kind in ("python", "yaml"))
    names = "branching_cuts.py", "rounding_up.py", "dearest_first.py"
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for name, text in zip(names, separators, strict=True):
        assert text == EXAMPLE.with_name(name).read_text()
        (tmp_path / name).write_text(text)
    (tmp_path / "mine.yaml").write_text(config)
    for command in blocks("guides/separator.md", "sh"):
        process = cutbench(*shlex.split(command)[1:], cwd=tmp_path)
        assert process.returncode == 0 and "unconfirmed" not in process.stderr, process.stderr
    runs = harness.runs_frame(harness.load_runs(tmp_path / "results" / "mine"))
    best = runs.groupby("method")[["gap_closed", "split_cuts", "other_cuts"]].max()
    assert best.loc["branching[candidates=10]", "gap_closed"] > 1
    assert best.loc["both"].min() > 0


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_example_separator_keeps_every_integer_point(sense):
    n, random = 5, np.random.default_rng(1)
    problem = harness.Problem.from_arrays(
        (1 if sense == "min" else -1) * random.uniform(1, 2, n),
        G=np.vstack([np.eye(n), -np.eye(n), np.zeros(n), np.eye(n)]),
        h=[*np.zeros(n), *np.ones(n), 1.15, *np.full(n, -0.6)],
        cones=[harness.NonNegative(2 * n), harness.SecondOrder(n + 1)],
        integers=range(n),
        constant=7,
        sense=sense,
    )
    corners = map(np.array, itertools.product([0.0, 1.0], repeat=n))
    feasible = [x for x in corners if problem.infeasibility(x) == 0]
    settings = harness.RunSettings(master=["highs"], cgcp_solver=["clarabel"])
    cuts = [cut for cut in harness.run_root(problem, str(EXAMPLE), settings).cuts if cut.kind == "other"]
    assert max(cut.violation(x) for cut in cuts for x in feasible) <= 0


def test_the_python_page(tmp_path):
    check = "assert root.record.summary()['gap_closed'] > 0 and len(runs) == 2 and not campaign.failed"
    (tmp_path / "page.py").write_text("\n".join([*blocks("guides/python.md", "python"), check]))
    process = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr


def test_the_configs_page():
    configs = [
        harness.load_config(parse_yaml(text, "page").data) for text in blocks("reference/configs.md", "yaml")
    ]
    assert [len(expand_methods(config.methods)) for config in configs] == [3, 3, 1, 4]
    page = (ROOT / "docs" / "reference" / "configs.md").read_text()
    assert [key for key in harness.Config.model_fields if f"| `{key}` |" not in page] == []


def test_the_generators_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("reference/instances.md", "python"))
    assert harness.read_problem("gen-sssd-20-s3.cbf.gz", harness.Limits(max_rows=10**4)).integer.any()


def test_every_public_name_is_documented():
    assert [name for name in harness.__all__ if not getattr(harness, name).__doc__] == []


def test_the_python_reference_is_current_and_has_every_name():
    page = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    assert re.findall(r"^## (\w+)$", page, re.MULTILINE) == sorted(
        harness.__all__, key=lambda n: (n.lower(), n)
    )
    written = runpy.run_path(str(ROOT / "scripts" / "python_reference.py"))["page"]()
    assert page == written, "run python scripts/python_reference.py"


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for file, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_reading_results_loads_no_solver():
    script = "import sys, harness.cli; harness.load_runs, harness.render_tables; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"harness.solvers", "harness.model", "harness.engine", "clarabel", "highspy"} & set(modules)


def test_the_documented_lines_load_a_refutation(tmp_path):
    pytest.importorskip("pyscipopt")
    (tmp_path / "swapped.py").write_text(
        EXAMPLE.read_text().replace("self.cut(j, z0, z1)", "self.cut(j, z1, z0)")
    )
    process = cutbench(
        "root", "gen-slay-3-s1", "--method", "swapped.py", "--refutation-out", "refutation.json", cwd=tmp_path
    )
    assert (
        process.returncode == 1
        and "invalid cut in round" in process.stderr
        and "refutation.json" in process.stderr
    )
    (lines,) = blocks("reference/checks.md", "python")
    *_, left, _, right = subprocess.check_output(
        [sys.executable, "-c", lines], cwd=tmp_path, text=True
    ).split()
    assert float(left) < float(right)


def test_the_guide_to_ones_own_model_from_python(tmp_path):
    pytest.importorskip("cvxpy")
    check = "assert abs(problem.objective.value - 0.8) < 1e-4"
    (tmp_path / "page.py").write_text("\n".join([*blocks("guides/your-model.md", "python"), check]))
    process = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr


@pytest.mark.parametrize(("page", "count"), [("your-model", 2), ("proofs", 2), ("campaigns", 1)])
def test_a_guides_commands(tmp_path, page, count):
    """The campaign's later blocks need a download or a cluster."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for command in "".join(blocks(f"guides/{page}.md", "sh")[:count]).splitlines():
        process = cutbench(*shlex.split(command)[1:], cwd=tmp_path)
        assert process.returncode == 0, process.stderr


def test_the_commands_on_a_model_of_ones_own(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (commands,) = (block for block in blocks("../README.md", "sh") if "plant.lp" in block)
    facts = {}
    for command in commands.splitlines():
        arguments = shlex.split(command, comments=True)[1:]
        process = cutbench(*arguments, "--json", cwd=tmp_path)
        assert process.returncode == 0, process.stderr
        facts[arguments[0]] = json.loads(process.stdout)
    # Open plants share the demand in inverse proportion to their quadratic costs.
    plants = [(90, 0.04), (70, 0.05), (120, 0.02), (50, 0.08)]
    optimum = min(
        sum(fixed for fixed, _ in chosen) + 100**2 / sum(1 / square for _, square in chosen)
        for count in range(1, 5)
        for chosen in itertools.combinations(plants, count)
    )
    assert facts["solve"]["objective"] == pytest.approx(optimum, rel=1e-6)
    assert (
        (1 - 1e-4) * optimum
        <= facts["prove"]["proved_bound"]
        <= optimum
        <= facts["prove"]["proved_objective"]
    )
    assert (tmp_path / "strengthened.lp").is_file()
