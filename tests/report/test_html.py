import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from harness.errors import InputError
from harness.records import Status
from harness.report.html import write_report
from tests.records.builders import run, store, unfinished

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)

#: Uses the report in a frame as wide as a phone, and leaves what it saw as the page's text.
VISITOR = """<iframe src="report.html" width="390" height="800" onload="
  const page = this.contentDocument, table = page.querySelector('#table-gap-2 table');
  const column = index => [...table.tBodies[0].rows].map(row => row.cells[index].textContent);
  const seen = {title: page.title, scripts: page.scripts.length};
  seen.answer = page.querySelector('h1 b').textContent;
  for (const details of page.querySelectorAll('details')) details.open = true;
  seen.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
  seen.groups = column(0);
  table.querySelectorAll('button')[2].click();
  seen.descending = column(2);
  table.querySelectorAll('button')[2].click();
  seen.ascending = column(2);
  document.body.textContent = JSON.stringify(seen);
"></iframe>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory, odd_names, odd_records):
    campaign = store(tmp_path_factory.mktemp("campaign"), odd_records, name=odd_names[0])
    return write_report(campaign, tmp_path_factory.mktemp("report"), instances=odd_names[:1])


def test_the_page_needs_nothing_else_and_its_links_lead_to_files(report):
    page = report.read_text()
    assert not re.search(r"\bsrc=|https?:|url\(|@import", page)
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


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")
def test_in_a_browser_tables_sort_names_stay_text_and_a_phone_fits(report, odd_names, tmp_path):
    visitor = report.with_name("visitor.html")
    visitor.write_text(VISITOR)
    command = [BROWSER, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    command += ["--disable-background-networking", "--disable-component-update"]
    command += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    shown = subprocess.run(
        [*command, "--dump-dom", visitor.as_uri()], capture_output=True, text=True, timeout=90
    )
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout, re.DOTALL)[1]))
    assert (seen["title"], seen["scripts"]) == (f"{odd_names[0]} · cutbench", 1)
    assert seen["answer"] == odd_names[-1]
    assert set(seen["groups"]) == {*odd_names, "plain"}
    assert seen["descending"] == ["11.00", "8.00", "5.00", "2.00", "-"]
    assert seen["ascending"] == ["2.00", "5.00", "8.00", "11.00", "-"]
    assert seen["overflow"] == 0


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
