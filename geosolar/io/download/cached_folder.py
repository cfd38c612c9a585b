"""A remote folder as an fsspec file system that reads through the cache."""

from typing import Any

from fsspec.asyn import AsyncFileSystem
from zarr.storage import FsspecStore

from geosolar.io.download.cache import RemoteFile
from geosolar.io.download.fetching import Fetcher


class AbsentError(FileNotFoundError):
    """The service says that there is no such file."""


class CachedFolder(AsyncFileSystem):
    """``files`` holds what has been looked for, by key.

    It is an argument, as fsspec sends only those to a dask worker.
    """

    cachable = False

    def __init__(
        self, url: str, fetcher: Fetcher, refresh: bool, files: dict[str, RemoteFile | None]
    ) -> None:
        super().__init__(asynchronous=True)
        self.url, self.fetcher, self.refresh, self.files = url, fetcher, refresh, files

    def remote_file(self, key: str) -> RemoteFile | None:
        if key not in self.files:
            self.files[key] = self.fetcher.find(f"{self.url}/{key}", refresh=self.refresh)
        return self.files[key]

    def as_zarr_store(self) -> FsspecStore:
        # Zarr fills a chunk that is absent, which must not be the answer to any other fault.
        return FsspecStore(self, read_only=True, path="", allowed_exceptions=(AbsentError,))

    async def _cat_file(
        self, path: str, start: int | None = None, end: int | None = None, **_: Any
    ) -> bytes:
        if (file := self.remote_file(path)) is None:
            raise AbsentError(path)
        return self.fetcher.read(file)[start:end]
