import gzip
import os

import pytest

from harness.errors import InputError
from harness.text import read_lines, read_text, replacing

TEXT = "name: größe\nrounds: 10\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        TEXT.encode() + b"\x1a",
        gzip.compress(TEXT.encode("utf-16"), mtime=0),
        gzip.compress(gzip.compress(TEXT.encode(), mtime=0), mtime=0),
    ],
    ids=lambda data: str(len(data)),
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    assert read_text(tmp_path / "file") == TEXT
    assert "".join(read_lines(tmp_path / "file", 1000, 100)).split()[:4] == TEXT.split()


def test_a_gzipped_pipe_is_read():
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(gzip.compress(TEXT.encode()))
    with os.fdopen(reading, "rb"):
        assert read_text(f"/dev/fd/{reading}") == TEXT


def test_a_comment_may_be_in_any_encoding(tmp_path):
    (tmp_path / "file").write_bytes("a: 1 # é\n".encode("cp1252") + "# 表\nb: 2".encode("shift-jis"))
    assert [line.partition("#")[0] for line in read_text(tmp_path / "file").split("\n")] == [
        "a: 1 ",
        "",
        "b: 2",
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("cp1252"), "line 1: .* not UTF-8"),
        (b"\n<!DOCTYPE html><title>404</title>", "line 2: .* HTML"),
        (gzip.compress(TEXT.encode())[:-6], "truncated"),
        (gzip.compress(TEXT.encode())[:-8] + bytes(8), "corrupt"),
        (b"a\nbcdefg\0hij", "line 2: a NUL byte"),
        (b"PK\x03\x04....", "zip"),
        (b"a" * 1001, "limit of 1,000 bytes"),
        (gzip.compress(b"a" * 1001), "limit of 1,000 bytes"),
    ],
    ids=range(8),
)
def test_a_file_that_is_not_text_is_refused(tmp_path, data, message):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=f"file.*{message}"):
        read_text(tmp_path / "file", max_bytes=1000)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "missing")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "file") as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
