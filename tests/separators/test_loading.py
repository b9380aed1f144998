import re

import pytest

from harness import PluginError, Selector, Separator
from harness.plugins.loading import load_plugin, plugin_source_digest
from harness.plugins.option_values import plugin_options

SOURCE = """
from harness import Options, Separator

class Mine(Separator):
    marker = 1

    class Options(Options):
        depth: int = 1

    def separate(self, point):
        return []
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return tmp_path / "mine.py"


def test_a_file_is_loaded_once_and_again_after_an_edit(file):
    first, digest = load_plugin(f"{file}:Mine", Separator), plugin_source_digest(str(file), Separator)
    assert load_plugin(str(file), Separator) is first
    file.write_text(SOURCE.replace("marker = 1", "marker = 2"))
    assert load_plugin(f"{file}:Mine", Separator).marker == 2
    assert plugin_source_digest(str(file), Separator) != digest


def test_two_plugins_each_get_their_own_neighbour_of_one_name(tmp_path):
    for number in (1, 2):
        (folder := tmp_path / str(number)).mkdir()
        (folder / "constants.py").write_text(f"NUMBER = {number}\n")
        (folder / "mine.py").write_text(
            "import constants\n" + SOURCE.replace("r = 1", "r = constants.NUMBER")
        )
    assert [load_plugin(f"{tmp_path}/{number}/mine.py", Separator).marker for number in (1, 2)] == [1, 2]


def test_an_entry_point_and_a_module(tmp_path, monkeypatch):
    (tmp_path / "installed_cuts.py").write_text(SOURCE)
    (metadata := tmp_path / "installed_cuts-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: installed-cuts\nVersion: 1\n")
    points = "[cutbench.separators]\nmy-cuts = installed_cuts:Mine\nlift-and-project = installed_cuts:Mine\n"
    (metadata / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    assert load_plugin("my-cuts", Separator) is load_plugin("installed_cuts:Mine", Separator)
    digest = plugin_source_digest("my-cuts", Separator)
    (tmp_path / "installed_cuts.py").write_text(SOURCE + "# edited\n")
    assert plugin_source_digest("my-cuts", Separator) != digest
    with pytest.raises(PluginError, match="claimed by cutbench itself and by installed_cuts:Mine"):
        load_plugin("lift-and-project", Separator)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (SOURCE.replace("Mine", "Mina"), "did you mean 'Mina'?"),
        (SOURCE.replace("separate", "seperate"), "does not define separate()"),
        (SOURCE.replace("Options(Options)", "Options"), "its Options must be a subclass"),
        ("class Mine: pass", "is not a subclass of cutbench.Separator"),
        ("\nimport not_installed", "No module named 'not_installed' (mine.py, line 2)"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_plugin_that_fails_to_load_is_named(file, source, cause):
    file.write_text(source)
    with pytest.raises(PluginError, match=r"mine\.py:Mine.*" + re.escape(cause)):
        load_plugin(f"{file}:Mine", Separator)


def test_a_wrong_name_file_or_kind(file):
    with pytest.raises(PluginError, match="did you mean 'lift-and-project'"):
        load_plugin("lift_and_project", Separator)
    with pytest.raises(PluginError, match="there is no file"):
        load_plugin("absent.py:Mine", Separator)
    with pytest.raises(PluginError, match=r"not a subclass of cutbench\.Selector"):
        load_plugin(f"{file}:Mine", Selector)


def test_options_are_validated(file):
    cls = load_plugin(str(file), Separator)
    assert plugin_options(cls, "mine", {"depth": "3"}).depth == 3
    with pytest.raises(PluginError, match="mine: unknown option 'dept'; did you mean 'depth'"):
        plugin_options(cls, "mine", {"dept": 3})
    with pytest.raises(PluginError, match=r"mine: option 'depth'.*not 'deep'"):
        plugin_options(cls, "mine", {"depth": "deep"})
