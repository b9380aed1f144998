"""A text that is ready for its reader, with what is needed to undo the preparation."""

from collections.abc import Sequence
from dataclasses import dataclass

from harness.errors import InputError
from harness.formats.algebraic import AlgebraicModel
from harness.model.cbf import Limits

#: Characters that SCIP's readers would take for syntax go to private ones, and this makes a keyword a name.
_SYNTAX, NAME_MARK = "[]+-*^:<>=", "\ue0ff"
ESCAPES = str.maketrans({character: 0xE000 + k for k, character in enumerate(_SYNTAX)})
_UNESCAPES = str.maketrans(
    {chr(0xE000 + k): character for k, character in enumerate(_SYNTAX)} | {NAME_MARK: ""}
)

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


@dataclass(frozen=True)
class Prepared:
    text: str
    #: The file's line for each of the text's, if they differ.
    origins: Sequence[int] = ()
    #: Names of variables. SCIP is not told of them, since it changes their bounds in ways of its own.
    semicontinuous: Sequence[str] = ()
    encoding: str = "utf-8"

    def line(self, number: int) -> int:
        """The file's line, for one of the text."""
        return self.origins[min(max(number, 1), len(self.origins)) - 1] if self.origins else number

    @staticmethod
    def restored(words: str) -> str:
        return words if words.isascii() else words.translate(_UNESCAPES)

    def finished(self, model: AlgebraicModel) -> AlgebraicModel:
        """The model that was read from the text, as the file has it."""
        columns = {name: j for j, name in enumerate(model.names)} if self.semicontinuous else {}
        for name in self.semicontinuous:
            if name not in columns:
                raise InputError(f"the semi-continuous variable {self.restored(name)!r} occurs nowhere else")
            model.semicontinuous.append(columns[name])
        model.names, model.row_names = (list(map(self.restored, n)) for n in (model.names, model.row_names))
        return model


def error_at(text: str, position: int, cause: str) -> InputError:
    line = text.count("\n", 0, position) + 1
    return InputError(f"line {line}: {cause}")


def truncated(text: str, sign: str) -> InputError:
    return error_at(text, len(text.rstrip()), f"{sign}, so it may be truncated")


def require_within(limits: Limits, variables: int, rows: int) -> None:
    """Checked on a header, before anything is allocated for it."""
    for count, limit, kind in (
        (variables, limits.max_variables, "variables"),
        (rows, limits.max_rows, "rows"),
    ):
        if count > limit:
            hint = f"CUTBENCH_MAX_{kind.upper()} changes it"
            raise InputError(f"{count:,} {kind} are over the limit of {limit:,}; {hint}")
