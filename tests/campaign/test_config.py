import re

import pytest

from harness import InputError, load_config
from harness.campaign.config_file import shipped_configs
from harness.campaign.sweeps import expand_methods
from tests.campaign.support import ROOT

CLEAN = """\
# A comment
name: trial
instances: [bundled]
rounds: 10
tolerances:
  violation: 0.0001
time_limit: 10000
methods:
  - standard
  - name: mine
    base: uniform
"""

SWEPT = """
from harness import Options, Separator

class Swept(Separator):
    class Options(Options):
        depth: int = 1
        greedy: bool = False
        weights: list[float] = []

    def separate(self, point):
        return []
"""


def load(tmp_path, content, **overrides):
    path = tmp_path / "trial.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(path, **overrides)


VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "trailing blanks": CLEAN.replace("\n", " \t\n"),
    "no final newline": CLEAN.rstrip(),
    "tabs to indent": CLEAN.replace("  ", "\t"),
    "tabs after colons": CLEAN.replace(": ", ":\t"),
    "tabs after dashes": CLEAN.replace("  ", "\t").replace("- ", "-\t"),
    "a tab for the first level": CLEAN.replace("\n  ", "\n\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "Latin-1 comment": CLEAN.replace("A comment", "Études").encode("latin-1"),
    "control character in a comment": CLEAN.replace("A comment", "a\x0cb\x85c: d"),
    "long line": CLEAN.replace("A comment", "x" * 100_000),
    "exponents": CLEAN.replace("0.0001", "1e-4").replace("10000", "1E4"),
    "leading zero": CLEAN.replace("rounds: 10", "rounds: 010"),
    "one item for a list": CLEAN.replace("[bundled]", "bundled"),
    "empty key": CLEAN + "seeds:\n# - 1\n",
    "document markers": f"---\n{CLEAN}...\n",
    "merge key": CLEAN.replace("base: uniform", "<<: {base: uniform}"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_config_means_the_same_however_it_was_saved(tmp_path, variant):
    config = load(tmp_path, VARIANTS[variant])
    assert config == load(tmp_path, CLEAN)
    assert (config.rounds, config.time_limit, config.tolerances.violation) == (10, 1e4, 1e-4)


def test_a_tab_inside_a_value_stays(tmp_path):
    assert load(tmp_path, VARIANTS["tabs to indent"].replace("trial", '"a\tb"')).name == "a\tb"


def alias_bomb():
    levels = [f"k{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12)]
    return "\n".join(["k0: &a0 [x]", *levels])


REFUSALS = {
    "line 4: unknown key 'ruonds'; did you mean 'rounds'?": CLEAN.replace("rounds", "ruonds"),
    "line 6: unknown key 'tolerances.violaton'; did you mean 'violation'?": CLEAN.replace("tion", "ton"),
    "line 11: unknown key 'methods.bsae'; did you mean 'base'?": CLEAN.replace("base", "bsae"),
    "line 12: the key 'rounds' repeats line 4": CLEAN + "rounds: 5\n",
    "line 4: rounds: should be greater than or equal to 0, not -1": CLEAN.replace("s: 10", "s: -1"),
    "line 4: rounds: true or false": CLEAN.replace("s: 10", "s: true"),
    "line 7: time_limit: should be a finite number": CLEAN.replace("10000", ".nan"),
    "line 7: time_limit: should be a valid number": CLEAN.replace("10000", "1:30"),
    "line 12: master: should be 'cplex', 'cplex-filtered', 'gurobi' or 'highs', not 'glpk'": CLEAN
    + "master: glpk\n",
    "line 12: seeds: a seed is listed twice": CLEAN + "seeds: [1, 1]\n",
    "line 12: memory_limit: no run fits in 4000 bytes": CLEAN + "memory_limit: 4000\n",
    "line 10: two methods are named 'standard'": CLEAN.replace("mine", "standard"),
    "did you mean 'standard'?": CLEAN.replace("- standard", "- standrad"),
    "did you mean 'normalization'?": CLEAN + "    options: {normalisation: polar}\n",
    "takes no options": CLEAN.replace("uniform", "cplex") + "    options: {a: 1}\n",
    "line 11: the indentation mixes tabs and spaces": CLEAN.replace("    ", "\t"),
    "from line 3": CLEAN.replace("[bundled]", "[bundled"),
    "the key 'methods' is missing": "rounds: 3\n",
    "line 1: methods is empty": "methods: []\n",
    "is empty": "# nothing\n",
    "'key: value' lines": "- standard\n",
    "line 2: could not determine a constructor": "methods: standard\nname: !!python/name:os.getcwd ''\n",
    "more than 5000 values": alias_bomb(),
    "an alias refers to the value that holds it": "methods: &a [*a]\n",
    "nested more than 30 deep": "methods: " + "[" * 5000,
    "CUTBENCH_MAX_CONFIG_BYTES": CLEAN + "#" * 600_000,
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_wrong_config_gets_its_file_line_and_cause(tmp_path, message):
    with pytest.raises(InputError, match=r"trial\.yaml.*" + re.escape(message)):
        load(tmp_path, REFUSALS[message])


def test_limits_are_adjustable(tmp_path, monkeypatch):
    monkeypatch.setenv("CUTBENCH_MAX_CONFIG_VALUES", "10")
    with pytest.raises(InputError, match="more than 10 values"):
        load(tmp_path, CLEAN)


@pytest.mark.parametrize("path", [*shipped_configs().values(), *(ROOT / "examples").glob("*.yaml")], ids=str)
def test_shipped_configs_are_valid(path):
    entries = load_config(path).methods
    assert len(expand_methods(entries)) >= len(entries) > 0


def test_a_shipped_config_is_found_by_name():
    assert load_config("paper-200").rounds == 200
    with pytest.raises(InputError, match=r"did you mean 'standard\.yaml'"):
        load_config("standart.yaml")


def test_paths_are_relative_to_the_config_and_overrides_are_not(tmp_path):
    (tmp_path / "swept.py").write_text(SWEPT)
    (tmp_path / "mine").mkdir()
    (tmp_path / "paper").mkdir()
    text = "instances: [mine, paper, sub/a.cbf]\nout: here\nbest_known: b.solu\nmethods: [swept.py]\n"
    config = load(tmp_path, text)
    assert config.instances == (str(tmp_path / "mine"), "paper", str(tmp_path / "sub/a.cbf"))
    assert (config.folder, config.best_known) == (tmp_path / "here", (tmp_path / "b.solu",))
    (method,) = expand_methods(config.methods)
    assert (method.name, method.separators[0].use) == ("swept", str(tmp_path / "swept.py"))
    assert str(load(tmp_path, text, out="there").folder) == "there"


def test_an_overriding_method_may_be_one_that_the_config_defines(tmp_path):
    mine, polar = expand_methods(load(tmp_path, CLEAN, methods=["mine", "polar"]).methods)
    assert (mine.name, mine.separators[0].options["normalization"], polar.name) == (
        "mine",
        "uniform",
        "polar",
    )


def test_lists_of_values_become_methods_with_readable_names(tmp_path):
    (tmp_path / "swept.py").write_text(SWEPT)
    text = """
methods:
  - base: swept.py:Swept
    options: {depth: [1, 2], greedy: [true, false], weights: [1, 2]}
  - name: w
    base: swept.py:Swept
    options: {weights: [[1], [2, 3]]}
  - base: standard
    tolerances: {violation: {sweep: [1e-3, 1e-2]}}
"""
    methods = expand_methods(load(tmp_path, text).methods)
    assert [method.name for method in methods] == [
        "Swept[depth=1,greedy=true]",
        "Swept[depth=1,greedy=false]",
        "Swept[depth=2,greedy=true]",
        "Swept[depth=2,greedy=false]",
        "w[weights=(1)]",
        "w[weights=(2,3)]",
        "standard[violation=0.001]",
        "standard[violation=0.01]",
    ]
    assert methods[2].separators[0].options == {"depth": 2, "greedy": True, "weights": [1, 2]}
    assert methods[-1].tolerances == {"violation": 0.01}
