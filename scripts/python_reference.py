"""Write docs/reference/python.md from the docstrings and comments of every name that cutbench exports."""

import ast
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cutbench
from harness.cones import Cone

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference" / "python.md"
NAMES: list[str] = vars(cutbench)["__all__"]
HEAD = """# Python reference

Each of these names is in `cutbench`, and equally in `harness`.
[From Python](../guides/python.md) shows them in use.
`python scripts/python_reference.py` writes this page from the docstrings.
"""


def definition(thing: Any) -> tuple[Any, list[str]]:
    """Its syntax tree, and the lines that the tree's numbers refer to."""
    source = inspect.getsource(thing)
    return ast.parse(source).body[0], source.splitlines()


def call(name: str, function: ast.FunctionDef) -> str:
    """The signature without its annotations."""
    arguments = function.args
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    arguments.args = [argument for argument in arguments.args if argument.arg not in ("self", "cls")]
    return f"{name}({ast.unparse(arguments)})"


def comment_above(lines: list[str], number: int) -> str:
    words: list[str] = []
    while lines[number - 2].strip().startswith("#:"):
        words.insert(0, lines[number - 2].strip()[3:])
        number -= 1
    return " ".join(words)


def members(cls: type) -> Iterator[tuple[str, str, str]]:
    """Each public field and method that the class itself defines: its name, its form, and its text."""
    tree, lines = definition(cls)
    for node in tree.body:
        if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id, node.target.id, comment_above(lines, node.lineno)
        elif isinstance(node, ast.Assign) and isinstance(target := node.targets[0], ast.Name):
            yield target.id, target.id, comment_above(lines, node.lineno)
        elif isinstance(node, ast.FunctionDef) and node.name == "__init__":
            for own in node.body:
                held = own.targets[0] if isinstance(own, ast.Assign) else getattr(own, "target", None)
                if isinstance(held, ast.Attribute):
                    yield held.attr, held.attr, comment_above(lines, own.lineno)
        elif isinstance(node, ast.FunctionDef):
            is_property = any("property" in ast.unparse(decorator) for decorator in node.decorator_list)
            form = node.name if is_property else call(node.name, node)
            yield node.name, form, " ".join((ast.get_docstring(node) or "").split())


def member_table(cls: type) -> Iterator[str]:
    """With what it inherits from cutbench's classes that have no entry of their own."""
    listed = [base for base in cls.__mro__[1:] if base.__name__ in NAMES]
    owners = [
        owner
        for owner in reversed(cls.__mro__)
        if owner.__module__.startswith("harness") and not any(issubclass(base, owner) for base in listed)
    ]
    found = {name: (form, text) for owner in owners for name, form, text in members(owner)}
    public = [own for name, own in found.items() if not name.startswith(("_", "model_config"))]
    if described := [f"| `{form}` | {text.replace('|', '&#124;')} |" for form, text in public if text]:
        yield "\n".join(["| member | meaning |", "| --- | --- |", *described])
    if others := [f"`{form}`" for form, text in public if not text]:
        yield f"It {'also has' if described else 'has'} {', '.join(others)}."


def entry(name: str) -> Iterator[str]:
    thing = getattr(cutbench, name)
    yield f"## {name}"
    if not inspect.isclass(thing):
        yield f"`{call(name, definition(inspect.unwrap(thing))[0])}`"
    yield inspect.cleandoc(thing.__doc__)
    if inspect.isclass(thing) and not issubclass(thing, Cone):
        yield from member_table(thing)


def page() -> str:
    names = sorted(NAMES, key=lambda name: (name.lower(), name))
    index = " ".join(f"[`{name}`](#{name.lower()})" for name in names)
    return "\n".join([HEAD, index, "", "\n\n".join(part for name in names for part in entry(name)), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
