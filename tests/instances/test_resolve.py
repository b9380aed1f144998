import csv
import shutil
from dataclasses import replace

import pytest

from harness.errors import InputError
from harness.formats.cbf import write_cbf
from harness.instances import InstanceWarning, instance_sets, resolve_instances
from harness.instances.generators import generate

pytestmark = pytest.mark.filterwarnings("error")


def names(*specs, **options):
    return [instance.name for instance in resolve_instances([str(spec) for spec in specs], **options)]


def test_the_catalogue_agrees_with_its_source(shared, monkeypatch):
    monkeypatch.setenv("CUTBENCH_INSTANCES", str(shared))
    rows = {
        row["name"]: row for row in csv.DictReader((shared / "cblib/catalog.csv").read_text().splitlines())
    }
    paper = resolve_instances(["paper"])
    assert [i.name for i in paper] == [name for name, row in rows.items() if row["paper_set"] == "yes"]
    for instance in paper:
        row = rows[instance.name]
        assert (instance.group, instance.origin) == (row["group"], row["origin"])
        assert instance.best_known == float(row["best_known"])


def test_the_groups_partition_the_paper_set():
    sets = instance_sets()
    groups = ("clay", "flay", "fmo", "slay", "sssd", "tls", "uflquad")
    assert sorted(name for group in groups for name in sets[group]) == sorted(sets["paper"])
    assert len(sets["paper"]) == 103


def test_without_downloading_a_missing_instance_has_no_path():
    found = resolve_instances(["tls", "tls2"], download=False)
    assert [(i.name, i.path, i.best_known) for i in found] == [("tls2", None, 5.3), ("tls4", None, 8.3)]


def test_a_local_copy_must_hold_the_instances(tmp_path):
    with pytest.raises(InputError, match=r"has no .* for tls2, tls4"):
        resolve_instances(["tls"], tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        resolve_instances(["tls"], tmp_path / "missing")


def test_a_namesake_of_another_size_gets_no_value(tmp_path):
    write_cbf(generate("flay", 2, 1), tmp_path / "renamed.cbf")
    write_cbf(generate("flay", 2, 7), tmp_path / "tls2.cbf")
    with pytest.warns(InstanceWarning, match="tls2: not the size"):
        renamed, namesake = resolve_instances([str(tmp_path)])
    assert (namesake.group, namesake.origin, namesake.best_known) == ("user", "file", None)
    assert renamed.best_known == resolve_instances(["gen-flay-2-s1"])[0].best_known


def test_an_edited_copy_does_not_get_the_value_silently(tmp_path):
    problem = generate("flay", 2, 1)
    write_cbf(replace(problem, c=2 * problem.c), tmp_path / "gen-flay-2-s1.cbf")
    with pytest.warns(InstanceWarning, match="other data"):
        assert resolve_instances([str(tmp_path)])[0].origin == "file"


def test_later_best_known_files_win(tmp_path):
    (tmp_path / "a.solu").write_text("=opt= tls2 1\n=opt= tls4 2\n")
    (tmp_path / "b.csv").write_text("tls4,0\n")
    found = resolve_instances(["tls"], None, [tmp_path / "a.solu", tmp_path / "b.csv"], download=False)
    assert [instance.best_known for instance in found] == [1, 0]
    with pytest.warns(InstanceWarning, match="b.csv has no value"):
        resolve_instances(["tls2"], None, [tmp_path / "b.csv"], download=False)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("gen-flay-2-s1\nmy files/own.cbf\n", "utf-8"),
        ('# née\r\n gen-flay-2-s1.cbf.gz\t# first\r\n\r\n"my files\\own.cbf"', "cp1252"),
        ("gen-flay-2-s1, my files/own\r\n", "utf-16"),
        ("Group;Instance\nx;gen-flay-2-s1\ny;my files\n", "utf-8-sig"),
    ],
)
def test_a_list_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "my files").mkdir()
    write_cbf(generate("flay", 2, 7), tmp_path / "my files/own.cbf")
    (tmp_path / "my files/._own.cbf").write_bytes(b"\0")
    (tmp_path / "list.txt").write_bytes(text.encode(encoding))
    assert names(tmp_path / "list.txt") == ["gen-flay-2-s1", "own"]


def test_a_cbf_file_is_recognised_under_any_suffix(tmp_path):
    write_cbf(generate("flay", 2, 7), tmp_path / "own.gz")
    assert names(tmp_path / "own.gz") == ["own"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tls2\nbundeld", "line 2: .*did you mean 'bundled'"),
        ("models/plant.lp", "no such file or folder$"),
        ("list.txt", "includes itself"),
        ("#", "no instance"),
    ],
)
def test_a_wrong_list_is_refused(tmp_path, text, message):
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        names(tmp_path / "list.txt", download=False)


def test_two_problems_may_not_share_a_name(tmp_path):
    write_cbf(generate("flay", 2, 7), tmp_path / "own.cbf")
    write_cbf(generate("flay", 2, 7), tmp_path / "own.cbf.gz")
    assert names(tmp_path) == ["own"]
    write_cbf(generate("flay", 2, 8), tmp_path / "own.cbf.gz")
    with pytest.raises(InputError, match="two different instances"):
        names(tmp_path)


def test_the_wide_set_agrees_with_its_source(shared):
    rows = list(csv.DictReader((shared / "wide/index.csv").read_text().splitlines()))
    sets = instance_sets()
    wide = resolve_instances(["wide"], shared / "wide")
    assert [instance.name for instance in wide] == [row["name"] for row in rows]
    for instance, row in zip(wide, rows, strict=True):
        assert instance.group == row["family"] and instance.origin != "file"
        assert instance.name in sets[f"wide-{row['role']}"] and instance.name in sets[row["family"]]
        assert instance.best_known == pytest.approx(float(row["best_known"]), rel=5e-4)


@pytest.mark.parametrize(("name", "tuned"), [("paper", 27), ("wide", 42)])
def test_each_instance_is_either_for_tuning_or_for_testing(name, tuned):
    sets = instance_sets()
    assert sorted(sets[f"{name}-tune"] + sets[f"{name}-test"]) == sorted(sets[name])
    assert len(sets[f"{name}-tune"]) == tuned


def test_a_local_copy_prefers_minlplibs_model_to_a_conic_file_of_its_name(shared, tmp_path):
    shutil.copy(shared / "wide/fac1.nl.gz", tmp_path)
    shutil.copy(shared / "cblib/tls2.cbf.gz", tmp_path / "fac1.cbf.gz")
    assert resolve_instances(["fac1"], tmp_path)[0].path == tmp_path / "fac1.nl.gz"
