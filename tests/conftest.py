import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with CBLIB's files and the reference values, which the project may not hold."""
    folder = os.environ.get("CUTBENCH_SHARED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CUTBENCH_SHARED to the folder with cblib/, cbf-samples/ and reference/")
    return Path(folder).resolve()
