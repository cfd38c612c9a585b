"""A copy of a provider's bucket in a folder, or in any other file system of fsspec."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from fsspec.core import url_to_fs

from geosolar.io.download.cache import Cache, RemoteFile, Span
from geosolar.io.download.transport import ServiceError, Transport, changed_file, empty_file
from geosolar.io.output.provenance import redact_path

# The most that a stopped run loses on each connection.
_PIECE_BYTES = 4_000_000
# Each file system has its own word for what changes with a file.
_VERSION_KEYS = ("ETag", "etag", "mtime", "LastModified", "last_modified", "updated", "created")


@dataclass(frozen=True)
class Mirror:
    cache: Cache
    transport: Transport

    def find(self, url: str) -> RemoteFile | None:
        with self._opened(url) as (filesystem, path):
            try:
                info = filesystem.info(path)
            except (FileNotFoundError, NotADirectoryError):
                return None
        if not info["size"]:
            raise empty_file(url)
        version = next((str(info[key]) for key in _VERSION_KEYS if key in info), "")
        return RemoteFile(url, info["size"], version)

    def copy(self, file: RemoteFile, span: Span) -> None:
        """Bring the first piece of a span into the cache."""
        start, stop = span[0], min(span[1], span[0] + _PIECE_BYTES)
        with self._opened(file.url) as (filesystem, path):
            content = filesystem.cat_file(path, start=start, end=stop)
        if len(content) != stop - start or self.find(file.url) != file:
            raise changed_file(file.url)
        self.cache.add(file, start, content)

    def list(self, folder: str) -> dict[str, int]:
        """The size of each file in or below a folder, by its path within that."""
        with self._opened(folder) as (filesystem, path):
            files = filesystem.find(path, detail=True)
        return {name.removeprefix(f"{path}/"): info["size"] for name, info in files.items()}

    @contextmanager
    def _opened(self, url: str) -> Iterator[tuple[Any, str]]:
        self.transport.wait_for_leave(url)
        try:
            filesystem, path = url_to_fs(unquote(url.partition("#")[0]))
            filesystem.invalidate_cache(path)
            yield filesystem, path
        except ImportError as error:
            raise ServiceError(
                f"{redact_path(url)} needs another package: {error}. For s3a://, that is "
                "geosolar's 's3' extra."
            ) from error
        except Exception as error:  # Each file system has errors of its own.
            raise ServiceError(
                f"{redact_path(url)} cannot be read ({error}). Check `url` and your rights."
            ) from error
