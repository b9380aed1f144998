"""Tables as LaTeX floats that need only booktabs."""

import re
import unicodedata

from harness.report.table_layout import Table
from harness.report.wording import printable

_COLUMNS_IN_A_BLOCK = 12
_SPECIAL = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*`"},  # These mean something after \\, ! or ?.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"', "\u0327": "c"}


def escape(text: str) -> str:
    escaped = "".join(map(_letter, printable(text))).replace("--", "-{}-")
    return re.sub(r"(?<= )''(?=\w)", "``", escaped)


def _letter(letter: str) -> str:
    if letter.isascii() or letter in _SPECIAL:
        return _SPECIAL.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(letter):04X})"  # pdflatex stops at a character that it has no glyph for.


def to_latex(tables: list[Table]) -> str:
    return "% Needs \\usepackage{booktabs}.\n" + "\n\n".join(map(_table, tables)) + "\n"


def latex_document(tables: list[Table]) -> str:
    """A document that pdflatex compiles as it is."""
    preamble = [r"\documentclass{article}", r"\usepackage[margin=18mm]{geometry}", r"\usepackage{booktabs}"]
    return "\n".join([*preamble, r"\begin{document}", to_latex(tables), r"\end{document}", ""])


def _table(table: Table) -> str:
    blocks: list[list[tuple[str, list[int]]]] = [[]]
    for span in table.spans():
        if blocks[-1] and sum(len(positions) for _, positions in [*blocks[-1], span]) > _COLUMNS_IN_A_BLOCK:
            blocks.append([])
        blocks[-1].append(span)
    return "\n".join(
        [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{escape(table.title)}}}\smallskip",
            *(_tabular(table, block) + r"\par\medskip" for block in blocks),
            r"\begin{minipage}{\linewidth}\scriptsize\raggedright",
            *(escape(note) + r"\par" for note in table.notes),
            r"\end{minipage}",
            r"\end{table}",
        ]
    )


def _tabular(table: Table, spans: list[tuple[str, list[int]]]) -> str:
    positions = [position for _, members in spans for position in members]
    lines = [rf"\begin{{tabular}}{{lr{'r' * len(positions)}}}", r"\toprule"]
    if spans[0][0]:
        headings = [
            rf"\multicolumn{{{len(members)}}}{{c}}{{{escape(table.label(method))}}}"
            for method, members in spans
        ]
        offset = 3 - positions[0]  # LaTeX counts from 1, and the label and n come first.
        rules = (rf"\cmidrule(lr){{{members[0] + offset}-{members[-1] + offset}}}" for _, members in spans)
        lines += [_row(["", "", *headings]), " ".join(rules)]
    lines += [_row([table.stub, "$n$", *(escape(table.columns[p].heading) for p in positions)]), r"\midrule"]
    for line in table.lines(positions):
        if not any(line.texts[2:]):  # The paper has none of this block's methods.
            continue
        if line.rule_above:
            lines.append(r"\midrule")
        pairs = zip(map(escape, line.texts), line.best, strict=True)
        texts = [rf"\textbf{{{text}}}" if best else text for text, best in pairs]
        # Braces keep a label in parentheses from being read as an argument of the rule above it.
        lines.append(_row([f"{{{texts[0]}}}", *texts[1:]]))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _row(texts: list[str]) -> str:
    return " & ".join(texts) + r" \\"
