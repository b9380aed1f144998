"""YAML as people write it, read strictly: with YAML 1.2's numbers, bounded size and no repeated key."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar

import yaml

from harness.errors import InputError
from harness.text import read_text

#: Each can be changed by the environment variable of its name.
LIMITS = {"CUTBENCH_MAX_CONFIG_BYTES": 500_000, "CUTBENCH_MAX_CONFIG_VALUES": 5_000}
MAX_DEPTH = 30
#: What YAML refuses, or takes for the end of a line.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]")
_INDENTATION = re.compile(r"^[ \t]*+(?=[^#\n])", re.MULTILINE)
_TAG = "tag:yaml.org,2002:"


@dataclass(frozen=True)
class Document:
    """A file's data, with the syntax tree that tells where each entry stood."""

    data: Any
    tree: yaml.Node | None

    def line(self, location: Iterable[str | int]) -> int | None:
        """The line of the deepest entry that a path of keys and indices reaches."""
        node, line = self.tree, None
        for step in location:
            if isinstance(node, yaml.MappingNode):
                for key, value in node.value:
                    if key.value == step:
                        node, line = value, key.start_mark.line + 1
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int) and step < len(node.value):
                node = node.value[step]
                line = node.start_mark.line + 1
        return line


def read_yaml(path: Path) -> Document:
    """Read a file of one YAML document."""
    hint = "; CUTBENCH_MAX_CONFIG_BYTES raises it"
    return parse_yaml(read_text(path, _limit("CUTBENCH_MAX_CONFIG_BYTES"), limit_hint=hint), str(path))


def parse_yaml(text: str, source: str) -> Document:
    """Parse one YAML document. `source` names it in an error."""
    # Text pasted from a web page has no-break spaces.
    text = "\n".join(_printable(line) for line in text.replace("\xa0", " ").split("\n"))
    _refuse_mixed_indentation(text, source)
    try:
        loader = _Loader(text)
        tree = loader.get_single_node()
        return Document(None if tree is None else loader.construct_document(tree), tree)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = f"{source}, line {mark.line + 1}" if mark else source
        opened = error.context_mark
        context = f" ({error.context}, from line {opened.line + 1})" if opened and error.context else ""
        raise InputError(f"{where}: {error.problem}{context}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line}: a character is not valid text; save it as UTF-8") from None
    except (ValueError, KeyError, AttributeError) as error:  # An explicit tag that does not fit its value.
        raise InputError(f"{source}: a value cannot be read: {error}") from None


def _refuse_mixed_indentation(text: str, source: str) -> None:
    """As in Python, of two lines in a row, the indentation of one must begin with that of the other."""
    for above, below in pairwise(_INDENTATION.finditer(text)):
        if not (below[0].startswith(above[0]) or above[0].startswith(below[0])):
            line = text.count("\n", 0, below.start()) + 1
            raise InputError(f"{source}, line {line}: the indentation mixes tabs and spaces; use spaces")


def _printable(line: str) -> str:
    """The line without trailing blanks, and with its comment emptied if YAML would refuse that."""
    comment = re.search(r"(?:^|\s)#", line)
    if comment and _CONTROL.search(line, comment.end()):
        line = line[: comment.end()]
    return line.rstrip()


def _limit(name: str) -> int:
    value = os.environ.get(name, str(LIMITS[name]))
    if not value.isdecimal():
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)


class _Loader(yaml.SafeLoader):
    # YAML 1.1 reads 1e-4 as text, 010 as 8, 1:30 as 90 and `no` as false, so its rules are replaced.
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.max_values = _limit("CUTBENCH_MAX_CONFIG_VALUES")
        self.values = 0
        self.depth = 0
        #: Of each finished node, the number of values and the depth once its aliases are expanded.
        self.sizes: dict[yaml.Node, tuple[int, int]] = {}

    def peek(self, index: int = 0) -> str:
        """PyYAML refuses a tab between values, so it sees a space. A value is copied with its tabs."""
        return str(super().peek(index)).replace("\t", " ")

    def forward(self, length: int = 1) -> None:
        """A tab goes to the next even column, so that it indents as far as an item's dash and space."""
        for _ in range(length):
            is_tab = super().peek() == "\t"
            super().forward()
            self.column += self.column % 2 * is_tab

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, before = self.peek_event().start_mark, self.values
        is_alias = self.check_event(yaml.AliasEvent)
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _refusal(f"values are nested more than {MAX_DEPTH} deep", mark)
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        if not is_alias:
            self.values += 1
            height = 1 + max((self.sizes[child][1] for child in _children(node)), default=0)
            self.sizes[node] = self.values - before, height
            _refuse_repeated_keys(node)
        elif node in self.sizes:
            self.values += self.sizes[node][0]
        else:
            raise _refusal("an alias refers to the value that holds it", mark)
        if self.sizes[node][1] > MAX_DEPTH:
            raise _refusal(f"values are nested more than {MAX_DEPTH} deep", mark)
        if self.values > self.max_values:
            limit = f"{self.max_values} values, aliases expanded; CUTBENCH_MAX_CONFIG_VALUES raises the limit"
            raise _refusal(f"the file has more than {limit}", mark)
        return node


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [part for pair in node.value for part in pair]
    return node.value if isinstance(node, yaml.SequenceNode) else []


def _refuse_repeated_keys(node: yaml.Node) -> None:
    first_lines: dict[str, int] = {}
    for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
        if not isinstance(key, yaml.ScalarNode):
            raise _refusal("a key must be a single word", key.start_mark)
        if key.value in first_lines:
            raise _refusal(f"the key {key.value!r} repeats line {first_lines[key.value]}", key.start_mark)
        first_lines[key.value] = key.start_mark.line + 1


def _refusal(problem: str, mark: yaml.Mark) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


for _name, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(_[0-9]+)*",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))
