import csv
import io

from harness.report.tables import render_tables


class Sheet:
    def __init__(self, records, **options):
        self.lines = list(csv.DictReader(io.StringIO(render_tables(records, format="csv", **options))))

    def line(self, table, group, method=""):
        (line,) = (x for x in self.lines if (x["table"], x["group"], x["method"]) == (table, group, method))
        return line

    def numbers(self, table, group, method, *keys):
        return [float(self.line(table, group, method)[key]) for key in keys]

    def gap(self, group, method):
        """The count of instances and the gap closed."""
        return self.numbers("gap", group, method, "instances", "gap_closed")

    def notes(self, table="gap"):
        return "\n".join(line["note"] for line in self.lines if line["table"] == f"{table}_notes")
