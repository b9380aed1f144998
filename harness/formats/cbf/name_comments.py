"""CBF has no names, so those of a converted model's variables travel in comments: `# variable 0 "x"`."""

import json
import re
from collections.abc import Sequence

_COMMENT = re.compile(r'^# variable (\d{1,9}) (".*")[ \t]*$', re.MULTILINE)


def name_comments(names: Sequence[str]) -> list[str]:
    return [f"# variable {j} {json.dumps(name)}" for j, name in enumerate(names)]


def read_names(text: str, variables: int) -> tuple[str, ...]:
    """The names, if the comments are as they were written. Any others are only comments."""
    found = _COMMENT.findall(text) if "# variable 0 " in text else []
    if len(found) > variables or any(int(index) != j for j, (index, _) in enumerate(found)):
        return ()
    try:
        names = tuple(json.loads(name) for _, name in found)
    except ValueError:
        return ()
    return names if len(set(names)) == len(names) else ()
