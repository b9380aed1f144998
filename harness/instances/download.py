"""Downloading from CBLIB and MINLPLib into the cache. A file gets its name only once it has been read."""

import http.client
import os
import urllib.error
import urllib.request
import warnings
from collections.abc import Sequence
from http import HTTPStatus
from pathlib import Path

from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential
from tqdm import tqdm

from harness.errors import InputError
from harness.formats.cbf import Limits
from harness.formats.reading import read_problem
from harness.instances.catalogue import cached_path
from harness.instances.folders import cache_folder
from harness.temporary import scratch_folder, unused_path

#: Where each library serves its files. MINLPLib has every model as OSiL.
_URLS = {"cblib": "https://cblib.zib.de/download/all", "minlplib": "https://www.minlplib.org/osil"}

_PASSING_REFUSALS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_ADVICE = (
    "If you have a local copy of the library, name its folder with --instances-dir or CUTBENCH_INSTANCES; "
    "the set 'bundled' needs no download"
)
_FAILURES = (OSError, ValueError, http.client.HTTPException, InputError)


class DownloadError(InputError):
    """An instance could not be downloaded."""


def download(names: Sequence[str], attempts: int = 3, pause: float = 0.5, timeout: float = 20.0) -> None:
    """Fetch those that are not in the cache, from their libraries.

    `CUTBENCH_CBLIB_URL` and `CUTBENCH_MINLPLIB_URL` name mirrors.
    The pause between attempts doubles each time. `timeout` is the longest silence, in seconds.
    """
    retrying = Retrying(
        stop=stop_after_attempt(attempts),
        wait=wait_exponential(pause),
        retry=retry_if_exception(_may_pass),
        reraise=True,
    )
    missing = [path for path in map(cached_path, names) if not path.is_file()]
    with tqdm(missing, desc="download", unit="file", disable=None, leave=False) as progress:
        for path in progress:
            progress.set_postfix_str(path.name)
            url = f"{_base_url(path.parent.name)}/{path.name}"
            cache_folder(path.parent.name, create=True)
            try:
                retrying(_download_once, url, path, timeout)
            except _FAILURES as error:
                raise DownloadError(f"cannot download {url}: {_cause(error)}. {_ADVICE}") from None


def _base_url(library: str) -> str:
    variable = f"CUTBENCH_{library.upper()}_URL"
    base = (os.environ.get(variable) or _URLS[library]).rstrip("/")
    if not base.startswith(("http://", "https://")):
        raise InputError(f"{variable} must start with http:// or https://, not {base!r}")
    return base


def _may_pass(error: BaseException) -> bool:
    if isinstance(error, urllib.error.HTTPError):
        return error.code >= HTTPStatus.INTERNAL_SERVER_ERROR or error.code in _PASSING_REFUSALS
    return isinstance(error, _FAILURES)


def _cause(error: Exception) -> str:
    if isinstance(error, urllib.error.HTTPError):
        return f"the server answered {error.code} {error.reason}"
    return str(getattr(error, "reason", error))


def _download_once(url: str, target: Path, timeout: float) -> None:
    limit = Limits.from_environment().max_bytes
    request = urllib.request.Request(url, headers={"User-Agent": "cutbench"})
    with scratch_folder(unused_path(target.parent)) as folder:
        partial = folder / target.name
        with urllib.request.urlopen(request, timeout=timeout) as response, partial.open("wb") as file:
            announced = response.length
            while chunk := response.read(2**16):
                file.write(chunk)
                if file.tell() > limit:
                    raise InputError(f"it is larger than the limit of {limit:,} bytes")
            if announced is not None and file.tell() != announced:
                raise InputError(f"the connection closed after {file.tell()} of {announced} bytes")
        try:
            with warnings.catch_warnings(action="ignore"):  # Whoever runs the instance shows them.
                read_problem(partial)
        except InputError as error:
            raise InputError(str(error).replace(str(partial), "the answer")) from None
        partial.replace(target)
