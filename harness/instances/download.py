"""Downloading from CBLIB into the cache. A file gets its name only once it has been read as CBF."""

import http.client
import os
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from http import HTTPStatus
from pathlib import Path

from tqdm import tqdm

from harness.errors import InputError
from harness.formats.cbf import Limits, read_cbf
from harness.instances.folders import cache_folder, cached_path

CBLIB_URL = "https://cblib.zib.de/download/all"

_PASSING_REFUSALS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class DownloadError(InputError):
    """An instance could not be downloaded."""


def download(names: Sequence[str], attempts: int = 3, pause: float = 0.5, timeout: float = 20.0) -> None:
    """Fetch those that are not in the cache, from CBLIB or from the mirror `CUTBENCH_CBLIB_URL`.

    The pause between attempts doubles each time. `timeout` is the longest silence, in seconds.
    """
    missing = [name for name in names if not cached_path(name).is_file()]
    if not missing:
        return
    base = (os.environ.get("CUTBENCH_CBLIB_URL") or CBLIB_URL).rstrip("/")
    if not base.startswith(("http://", "https://")):
        raise InputError(f"CUTBENCH_CBLIB_URL must start with http:// or https://, not {base!r}")
    cache_folder("cblib", create=True)
    with tqdm(missing, desc="download", unit="file", disable=None, leave=False) as progress:
        for name in progress:
            progress.set_postfix_str(name)
            _retry(f"{base}/{name}.cbf.gz", cached_path(name), attempts, pause, timeout)


def _retry(url: str, target: Path, attempts: int, pause: float, timeout: float) -> None:
    cause = "no attempt was allowed"
    for attempt in range(attempts):
        time.sleep(pause * 2 ** (attempt - 1) if attempt else 0.0)
        try:
            return _download_once(url, target, timeout)
        except urllib.error.HTTPError as error:
            error.close()
            cause = f"the server answered {error.code} {error.reason}"
            if error.code < HTTPStatus.INTERNAL_SERVER_ERROR and error.code not in _PASSING_REFUSALS:
                break
        except (OSError, ValueError, http.client.HTTPException, InputError) as error:
            cause = str(getattr(error, "reason", error))
    raise DownloadError(
        f"cannot download {url}: {cause}. If you have a local copy of CBLIB, name its folder with "
        "--instances-dir or CUTBENCH_INSTANCES; the set 'bundled' needs no download"
    )


def _download_once(url: str, target: Path, timeout: float) -> None:
    limit = Limits.from_environment().max_bytes
    request = urllib.request.Request(url, headers={"User-Agent": "cutbench"})
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        partial = Path(folder) / "download"
        with urllib.request.urlopen(request, timeout=timeout) as response, partial.open("wb") as file:
            announced = response.length
            while chunk := response.read(2**16):
                file.write(chunk)
                if file.tell() > limit:
                    raise InputError(f"it is larger than the limit of {limit:,} bytes")
            if announced is not None and file.tell() != announced:
                raise InputError(f"the connection closed after {file.tell()} of {announced} bytes")
        try:
            read_cbf(partial)
        except InputError as error:
            raise InputError(str(error).replace(str(partial), "the answer")) from None
        partial.replace(target)
