import pytest

from harness.records import Status
from harness.report.html import write_report
from tests.records.builders import run, store, unfinished


@pytest.fixture(scope="session")
def odd_names():
    """Names with characters that mean something in HTML, LaTeX, Markdown, matplotlib or a spreadsheet."""
    no_glyph = "名"
    return ["<script>document.title=1</script>", "_a_b%|c&#", "=SUM(1)", "[x]*$\\frac{$^~é" + no_glyph]


@pytest.fixture(scope="session")
def odd_records(odd_names):
    """Each name is an instance, a group and a method. The later a method, the more gap it closes."""
    records = [
        run(instance, method, (0, 1, 2 + 4 * rank + 3 * position), group=instance, backend_notes=[instance])
        for position, instance in enumerate(odd_names)
        for rank, method in enumerate(odd_names)
    ]
    return [
        *records,
        unfinished("lost", odd_names[0], Status.CRASHED, "<b>bold</b>\n\x1b[31m", group="plain"),
    ]


@pytest.fixture(scope="session")
def report(tmp_path_factory, odd_names, odd_records):
    campaign = store(tmp_path_factory.mktemp("campaign"), odd_records, name=odd_names[0])
    return write_report(campaign, tmp_path_factory.mktemp("report"), instances=odd_names[:1])
