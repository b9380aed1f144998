"""`python -m harness.checker FILE.cbf DIR` needs only Python and gmpy2."""

import sys
from pathlib import Path

from harness.checker.folder import check_folder, limited_text
from harness.errors import CutbenchError

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        bound, _, _, objective = check_folder(sys.argv[1], limited_text(sys.argv[1]), Path(sys.argv[2]))
    except CutbenchError as error:
        sys.exit(f"error: {error}")
    print("proved: there is no solution" if bound is None else f"proved: no solution is better than {bound}")
    if objective is not None:
        print(f"proved: a solution has the value {objective}")
