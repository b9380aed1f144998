import html
import re
from xml.etree import ElementTree

import pytest

from harness.errors import InputError
from harness.records import Status
from harness.report.html import write_report
from tests.records.builders import run, store, unfinished


def test_the_pages_links_lead_to_files(report):
    page = report.read_text().split("</main>")[0]
    links = set(re.findall(r'<a [^>]*href="([^"#][^"]*)"', page))
    assert {"figures/overview.pdf", "figures/profiles.png", "tables/gap-2.tex", "tables/all.tex"} <= links
    assert all((report.parent / link).stat().st_size for link in links)


def test_the_page_names_a_failed_run_with_its_reason(report):
    left_out = report.read_text().split('id="left-out"')[1]
    assert all(text in left_out for text in ("lost", "crashed", "&lt;b&gt;bold&lt;/b&gt;"))


def test_figure_files_are_what_they_claim_and_show_names_as_text(report, odd_names):
    figures = report.parent / "figures"
    assert (figures / "overview.pdf").read_bytes().startswith(b"%PDF")
    assert (figures / "overview.png").read_bytes().startswith(b"\x89PNG")
    (drawing,) = figures.glob("instance-*.svg")
    assert ElementTree.parse(drawing).getroot().tag.endswith("svg")
    assert all(name in html.unescape(drawing.read_text()) for name in odd_names)


def test_a_note_stands_once(report):
    assert report.read_text().count("Solvers: master highs") == 1


def test_the_headline_names_a_winner_only_with_a_test_behind_it(tmp_path, page_only):
    def answer(name, leads):
        records = [run(str(k), "m", (0, 3 * k + lead)) for k, lead in enumerate(leads, 1)]
        records += [run(str(k), "n", (0, 3 * k)) for k in range(1, len(leads) + 1)]
        page = write_report(store(tmp_path / name, records), mean="median").read_text()
        return " ".join(re.sub("<[^>]*>", "", page.split("<h1>")[1].split("</header>")[0]).split())

    steady = answer("steady", [1, 1, 1, 1, 1, 7])
    assert "m closed the most gap: 11.50%" in steady and "the arithmetic mean of m is 12.50%" in steady
    assert "No clear winner: m closed 11.50%, and n 10.50%" in answer("mixed", [-2, 1, 1, 1, -1, 7])


@pytest.mark.parametrize(
    ("record", "answer"),
    [
        (unfinished("a", "m", Status.ERROR), "No instance was finished"),
        (run("a", "m", (), status=Status.RELAXATION_INFEASIBLE, round_limit=10), "No gap closed is defined"),
        (run("a", "m", (0,)), "No method closed any gap"),
    ],
)
def test_a_campaign_without_a_winner_says_so(tmp_path, record, answer):
    assert answer in write_report(store(tmp_path, [record])).read_text()


def test_bad_requests_are_refused(tmp_path):
    store(tmp_path, [run("tls4", "m"), run("open", "m", (None, None))])
    with pytest.raises(InputError, match="did you mean 'tls4'"):
        write_report(tmp_path, instances=["tls5"])
    with pytest.raises(InputError, match="nothing to draw for 'open'"):
        write_report(tmp_path, instances=["open"])
    with pytest.raises(InputError, match="cannot write the report"):
        write_report(tmp_path, tmp_path / "campaign.json")
