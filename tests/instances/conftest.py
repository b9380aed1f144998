import socket

import pytest


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """An empty cache, no local copy of CBLIB, and a mirror on loopback that refuses connections."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("CUTBENCH_CBLIB_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("CUTBENCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("CUTBENCH_INSTANCES", raising=False)
        yield
