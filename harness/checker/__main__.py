"""`python -m harness.checker FILE.cbf DIR` needs only Python and gmpy2."""

import sys
from pathlib import Path

from harness.checker.folder import check_folder, limited_bytes
from harness.errors import CutbenchError
from harness.text import decoded

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        cbf = decoded(sys.argv[1], limited_bytes(sys.argv[1]))
        bound, _, _, objective = check_folder(sys.argv[1], cbf, Path(sys.argv[2]))
    except CutbenchError as error:
        sys.exit(f"error: {error}")
    print("proved: there is no solution" if bound is None else f"proved: no solution is better than {bound}")
    if objective is not None:
        print(f"proved: a solution has the value {objective}")
