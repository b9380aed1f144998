import csv
import html
import io
import re
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from harness.report.formats.latex import latex_document
from harness.report.samples import Results
from harness.report.tables import all_tables, render_tables
from tests.records.builders import run


def test_six_methods_fit_a_terminal():
    methods = ["cplex", "alpha", "polar", "standard", "uniform", "strong"]
    records = [run("a", m, (0, 99.5), cpu=1234, cuts=12345, group="uflquad") for m in methods]
    lines = render_tables(records).splitlines()
    assert max(map(len, lines)) <= 120
    assert ["All", "1", *["99.50", "1234.00"] * 6] in [line.split() for line in lines]
    assert sum(line.count("12345.0") for line in lines) == 2 * 6


def test_text_has_no_control_characters(odd_records):
    text = render_tables(odd_records)
    assert "<b>bold</b>" in text
    assert "\x1b" not in text


def test_markdown_renders_names_as_text(odd_names, odd_records):
    page = MarkdownIt("commonmark").enable("table").render(render_tables(odd_records, format="markdown"))
    cells = [html.unescape(cell) for cell in re.findall(r"<t[dh][ >][^>]*>([^<]*)</t[dh]>", page)]
    assert all(name in cells and f"{name} Gap" in cells for name in odd_names)
    assert not re.search("<(script|b|em|a)[ >]", page)


def test_csv_has_no_formula(odd_records):
    cells = [
        cell for row in csv.reader(io.StringIO(render_tables(odd_records, format="csv"))) for cell in row
    ]
    assert "'=SUM(1)" in cells
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext"
)
def test_latex_compiles_and_shows_names_as_text(odd_records, tmp_path):
    (tmp_path / "all.tex").write_text(latex_document(all_tables(Results(odd_records))))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all.tex"]
    compiled = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert compiled.returncode == 0, compiled.stdout
    text = subprocess.check_output(["pdftotext", "all.pdf", "-"], cwd=tmp_path, text=True)
    for fragment in ("<script>document.title=1</script>", "%|c&#", "=SUM(1)", "[x]*$\\frac{$", "23.00"):
        assert fragment in text
