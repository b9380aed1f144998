import gzip
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import combinations_with_replacement

import pytest

from harness import InputError, read_problem
from harness.instances import InstanceWarning, resolve_instances
from harness.instances.catalogue import cached_path, catalogue
from harness.instances.download import DownloadError, download

GOOD = gzip.compress(b"VER\n1\nOBJSENSE\nMIN\nVAR\n1 1\nL+ 1\n")
#: Status, body, and how many more bytes are announced than sent.
ANSWERS = {
    "good": (200, GOOD, 0),
    "busy": (503, b"", 0),
    "absent": (404, b"", 0),
    "cut off": (200, GOOD[:20], 9),
    "truncated": (200, GOOD[:-9], 0),
    "web page": (200, b"<html>Please log in</html>", 0),
    "redirect": (302, b"", 0),
}


@pytest.fixture
def server(isolated, monkeypatch):
    """Gives the answers in its `script` in turn, and keeps the `requests`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            status, body, missing = ANSWERS[server.script.pop(0)]
            self.send_response(status)
            self.send_header("Content-Length", str(len(body) + missing))
            self.send_header("Location", "/moved")
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        monkeypatch.setenv("CUTBENCH_CBLIB_URL", f"http://127.0.0.1:{server.server_port}/all/")
        monkeypatch.setenv("CUTBENCH_MINLPLIB_URL", f"http://127.0.0.1:{server.server_port}/osil")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("first", ["busy", "cut off", "truncated", "web page", "redirect"])
def test_a_passing_failure_is_retried_and_the_file_is_fetched_once(server, first):
    server.script = [first, "good"]
    download(["tls2"], pause=0)
    download(["tls2"], pause=0)
    assert cached_path("tls2").read_bytes() == GOOD
    assert len(server.requests) == 2 and server.requests[0] == "/all/tls2.cbf.gz"


@pytest.mark.parametrize(
    ("answer", "cause", "requests"),
    [("absent", "404", 1), ("busy", "503", 3), ("cut off", "closed after 20", 3), ("web page", "HTML", 3)],
)
def test_a_lasting_failure_leaves_nothing_in_the_cache(server, answer, cause, requests):
    server.script = [answer] * 3
    with pytest.raises(DownloadError, match=cause):
        download(["tls2"], pause=0)
    assert len(server.requests) == requests
    assert not list(cached_path("tls2").parent.iterdir())


def test_without_a_network_the_message_points_to_a_local_copy():
    with pytest.raises(DownloadError, match="--instances-dir or CUTBENCH_INSTANCES"):
        download(["tls2"], pause=0)


def test_a_download_of_the_wrong_size_gets_no_best_known_value(server):
    server.script = ["good"]
    with pytest.warns(InstanceWarning, match="not the size"):
        (instance,) = resolve_instances(["tls2"])
    assert (instance.path, instance.best_known) == (cached_path("tls2"), None)


def test_a_download_is_not_called_rebuilt(server, shared, monkeypatch):
    # Stands in for CBLIB's file: the size of the rebuilt copy, with other content.
    text = gzip.decompress((shared / "cblib/flay03m.cbf.gz").read_bytes())
    monkeypatch.setitem(ANSWERS, "other order", (200, text.replace(b"\n12\n18\n", b"\n12\n17\n"), 0))
    server.script = ["other order"]
    (instance,) = resolve_instances(["flay03m"])
    assert (instance.origin, instance.group, instance.best_known) == ("cblib", "flay", 48.98979486)


def test_a_model_of_minlplib_comes_from_there_and_keeps_its_value(server, shared, monkeypatch, tmp_path):
    # A file's content decides its format, so the NL file can stand in for OSiL.
    monkeypatch.setitem(
        ANSWERS, "model", (200, gzip.decompress((shared / "wide/fac1.nl.gz").read_bytes()), 0)
    )
    server.script = ["model"]
    (instance,) = resolve_instances(["fac1"])
    assert server.requests == ["/osil/fac1.osil"]
    assert (instance.origin, instance.group, instance.best_known) == ("minlplib", "fac", 160912612.4)
    (empty := tmp_path / "empty").mkdir()
    # A local copy that lacks it does not hide the download.
    assert resolve_instances(["fac1"], empty) == [instance]


def expanded_squares(variables, integers):
    """OSiL of a convex objective with every product written out, as MINLPLib's files have it."""
    kinds = "".join(f'<var name="x{j}" type="{"CI"[j < integers]}" ub="9"/>' for j in range(variables))
    pairs = combinations_with_replacement(range(variables), 2)
    terms = [f'<qTerm idx="-1" idxOne="{i}" idxTwo="{j}" coef="2"/>' for i, j in pairs]
    return (
        f'<osil><instanceData><variables numberOfVariables="{variables}">{kinds}</variables>'
        '<objectives numberOfObjectives="1"><obj maxOrMin="min" numberOfObjCoef="0"/></objectives>'
        f'<quadraticCoefficients numberOfQuadraticTerms="{len(terms)}">{"".join(terms)}'
        "</quadraticCoefficients></instanceData></osil>"
    ).encode()


@pytest.mark.parametrize(("name", "best"), [("du-opt", 3.556340052), ("du-opt5", 8.07365758)])
def test_a_download_keeps_its_value_however_it_states_its_quadratics(server, monkeypatch, name, best):
    monkeypatch.setitem(ANSWERS, "model", (200, expanded_squares(20, 13), 0))
    server.script = ["model"]
    (instance,) = resolve_instances([name])
    assert (instance.origin, instance.best_known) == ("minlplib", best)
    for other in (expanded_squares(22, 13), expanded_squares(20, 12)):
        instance.path.write_bytes(other)
        with pytest.warns(InstanceWarning, match="not the size"):
            assert resolve_instances([name])[0].best_known is None


def test_every_model_of_minlplib_is_catalogued_with_its_own_variables(shared):
    for instance in resolve_instances(["wide"], shared / "wide"):
        if instance.origin == "minlplib":
            assert len(read_problem(instance.path).names) == catalogue()[instance.name].variables


def test_what_no_library_serves_is_named_with_its_home_after_the_rest_is_fetched(server):
    server.script = ["good"]
    with pytest.raises(
        InputError, match=r"syn30h: not in CBLIB or MINLPLib, but in github.com/coin-or/minotaur"
    ):
        resolve_instances(["syn30h", "tls2"])
    assert server.requests == ["/all/tls2.cbf.gz"]
