"""Files on an HTTP server or in a public S3 bucket, copied into the cache as they arrive.

fsspec's HTTP client cannot serve here. It calls a file absent whatever the fault, so an outage
would be mapped as sea; it takes a whole file for the range that it asked for; and it drops what
came before a cut.
"""

import re
import time
from dataclasses import dataclass
from functools import partial

import requests
from urllib3.exceptions import HTTPError

from geosolar.core.errors import warn
from geosolar.io.download.cache import Cache, RemoteFile, Span
from geosolar.io.download.transport import (
    PassingError,
    Transport,
    changed_file,
    empty_file,
    refusal,
)

# The most that a killed run loses on each connection.
_PIECE_BYTES, _PIECE_SECONDS = 4_000_000, 2
_READ_BYTES = 65_536


def is_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


@dataclass(frozen=True)
class Web:
    cache: Cache
    transport: Transport

    def find(self, url: str) -> RemoteFile | None:
        return self.transport.request("HEAD", url, partial(self._describe, url))

    def copy(self, file: RemoteFile, span: Span) -> None:
        """Bring a span into the cache, or as much of its start as arrives."""
        start, stop = span
        headers = {} if span == (0, file.size) else {"Range": f"bytes={start}-{stop - 1}"}
        self.transport.request("GET", file.url, partial(self._keep, file, start), headers)

    def _describe(self, url: str, response: requests.Response) -> RemoteFile | None:
        if response.status_code == 404:
            return None
        size = _file_size(response) if response.status_code in (200, 206) else None
        if size:
            return RemoteFile(url, size, _version(response))
        if response.request.method == "HEAD" and response.status_code in (200, 405, 501):
            first_byte = {"Range": "bytes=0-0"}
            return self.transport.request("GET", url, partial(self._describe, url), first_byte)
        if response.status_code == 200 and response.content:
            file = RemoteFile(url, len(response.content), _version(response))
            self.cache.add(file, 0, response.content)
            return file
        if size == 0 or response.status_code in (200, 416):
            raise empty_file(url)
        raise refusal(response)

    def _keep(self, file: RemoteFile, wanted: int, response: requests.Response) -> None:
        """Cache as much of the answer as arrives; it is a fault if the wanted byte does not."""
        if response.status_code not in (200, 206, 416):
            raise refusal(response)
        is_other = file.version and _version(response) not in ("", file.version)
        if is_other or response.status_code == 416 or _file_size(response) not in (None, file.size):
            raise changed_file(file.url)
        ranged = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
        if not ranged and "Range" in response.request.headers:
            warn("The server ignores byte ranges, so it sends whole files: more than is needed.")
        first = start = int(ranged[1]) if ranged else 0
        content, kept_at = bytearray(), time.monotonic()
        try:
            while part := response.raw.read1(_READ_BYTES, decode_content=False):
                content += part
                if len(content) >= _PIECE_BYTES or time.monotonic() - kept_at >= _PIECE_SECONDS:
                    self.cache.add(file, start, bytes(content))
                    start, content, kept_at = start + len(content), bytearray(), time.monotonic()
                if self.transport.cancelled.is_set():
                    break
        except HTTPError:
            pass  # What came before the cut is good.
        self.cache.add(file, start, bytes(content))
        if not first <= wanted < start + len(content):
            raise PassingError("the connection was cut")


def _file_size(response: requests.Response) -> int | None:
    header = "Content-Range" if response.status_code == 206 else "Content-Length"
    size = response.headers.get(header, "").rpartition("/")[2]
    return int(size) if size.isdecimal() else None


def _version(response: requests.Response) -> str:
    return response.headers.get("ETag") or response.headers.get("Last-Modified", "")
