"""Both kinds of install, each into a new environment outside the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv

import pytest

from harness import load_runs
from tests.campaign.support import ROOT

pytest.importorskip("hatchling")
PACKAGED = (
    "cutbench",
    "harness",
    "configs",
    "examples",
    "instances",
    "results/published",
    "pyproject.toml",
    "README.md",
    "LICENSE",
    ".gitignore",
)


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "GIT_"))}
    # The new install has the same source, so it can use the machine code that is built already.
    environment.setdefault("NUMBA_CACHE_DIR", str(ROOT / "harness" / "compiled" / "__pycache__"))
    process = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The working tree as a git repository."""
    folder = tmp_path_factory.mktemp("source")
    for name in PACKAGED:
        copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
        copy(ROOT / name, folder / name)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    run("git", *identity, "commit", "-m", "Snapshot", cwd=folder)
    return folder


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_install_runs_the_shipped_config_on_the_bundled_instances(tmp_path, source, kind):
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env" / "bin" / "python"
    # The dependencies are borrowed, so nothing is downloaded. A folder named in a .pth file has its own
    # .pth files ignored, so the checkout's editable install is not.
    (packages,) = (tmp_path / "env" / "lib").glob("python*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    target = f"git+{source.as_uri()}"
    if kind == "wheel":  # By way of the source distribution, which checks that too.
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source, cwd=tmp_path)
        (target,) = tmp_path.glob("*.whl")
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile")
    run(python, "-m", "pip", "install", *offline, target, cwd=tmp_path)

    assert run(python, "-c", "import cutbench; print(cutbench.harness.__file__)", cwd=tmp_path).startswith(
        str(packages)
    )
    assert (packages / "harness" / "py.typed").is_file()
    own = tmp_path / "examples" / "gomory_cuts.py"
    own.parent.mkdir()
    own.write_text("# Mine.")
    assert "kept 1 already there" in run(python.with_name("cutbench"), "init", cwd=tmp_path)
    assert own.read_text() == "# Mine."
    for name in run("git", "ls-files", "examples", "results", cwd=source).splitlines():
        assert tmp_path / name == own or (tmp_path / name).read_bytes() == (source / name).read_bytes()
    quick = ("--instances", "gen-flay-2-s1", "--cgcp-solver", "clarabel", "--workers", 1)
    printed = run(python.with_name("cutbench"), "run", "standard.yaml", *quick, cwd=tmp_path)
    assert "uniform" in printed
    records = load_runs(tmp_path / "results" / "standard")
    assert (tmp_path / "results" / "standard" / "report.html").is_file()
    assert records[-1].summary()["gap_closed"] > 0
    commit = run("git", "rev-parse", "HEAD", cwd=source).strip()
    assert records[-1].provenance["git_commit"] == (commit if kind == "git" else None)
