"""Remote files through the cache: only bytes that it lacks are asked for."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, TypeVar

import xarray as xr

from geosolar.core.progress import announce, tracked
from geosolar.io.download.cache import Cache, RemoteFile, Span
from geosolar.io.download.mirror import Mirror
from geosolar.io.download.transport import Transport
from geosolar.io.download.web import Web, is_web

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECTIONS = 8


class Fetcher:
    """``refresh`` asks the service again about each file; unchanged bytes stay cached."""

    def __init__(self, cache: Cache, offline: bool = False, refresh: bool = False) -> None:
        self.cache, self.refresh = cache, refresh
        self.transport = Transport(offline)
        self.web, self.mirror = Web(cache, self.transport), Mirror(cache, self.transport)
        self._asked: dict[str, RemoteFile | None] = {}
        self._locks: dict[str, threading.Lock] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A dask worker gets its own connections."""
        return Fetcher, (self.cache, self.transport.offline)

    def knows(self, url: str) -> bool:
        return self.cache.recall(url) is not None

    def find(self, url: str, *, refresh: bool = False) -> RemoteFile | None:
        """A file's size and version, or None if the service says that there is no such file.

        That answer is cached only by ``accept_absent``, as a wrong address gives it too.
        """
        if url in self._asked:
            return self._asked[url]
        note = None if refresh or self.refresh else self.cache.recall(url)
        if note is not None:
            return RemoteFile(url, **note) if note else None
        file = self._asked[url] = self._source(url).find(url)
        if file is not None:
            self.cache.remember(url, {"size": file.size, "version": file.version})
        return file

    def accept_absent(self, urls: Iterable[str]) -> None:
        for url in urls:
            self.cache.remember(url, {})

    def read(self, file: RemoteFile, start: int = 0, stop: int | None = None) -> bytes:
        stop = file.size if stop is None else min(stop, file.size)
        while (content := self.cache.read(file, start, stop)) is None:
            self.fetch(file, (start, stop))
        return content

    def fetch(self, file: RemoteFile, span: Span) -> None:
        """Bring a span into the cache. After a cut, go on from the last byte that came."""
        # One request a file at a time: a server that ignores ranges would send it whole to each.
        with self._locks.setdefault(file.url, threading.Lock()):
            while gaps := self.cache.lacking(file, [span]):
                self._source(file.url).copy(file, gaps[0])

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], label: str
    ) -> list[Result]:
        """Work on several connections, with progress. The first error stops the others."""
        with ThreadPoolExecutor(CONNECTIONS) as pool:
            futures = [pool.submit(work, item) for item in items]
            finished = as_completed(futures)
            try:
                for _ in tracked(futures, label):
                    next(finished).result()
            except BaseException:
                self.transport.cancelled.set()
                pool.shutdown(cancel_futures=True)
                self.transport.cancelled.clear()
                raise
        return [future.result() for future in futures]

    def _source(self, url: str) -> Web | Mirror:
        return self.web if is_web(url) else self.mirror


@dataclass(frozen=True)
class Download:
    """A dataset whose size is known, and of which only the headers have been read."""

    title: str
    fetcher: Fetcher
    spans: Mapping[RemoteFile, Sequence[Span]]
    assemble: Callable[[], xr.Dataset]
    attrs: Mapping[str, str]

    @property
    def total_bytes(self) -> int:
        return sum(stop - start for spans in self.spans.values() for start, stop in spans)

    @property
    def bytes_to_fetch(self) -> int:
        return sum(stop - start for _, (start, stop) in self._lacking())

    def describe(self) -> str:
        total, lacking = self.total_bytes, self.bytes_to_fetch
        if not lacking:
            return f"{self.title}: nothing to download; {spell_bytes(total)} in the cache."
        cached = f"; {spell_bytes(total - lacking)} in the cache" * (lacking < 0.95 * total)
        return f"{self.title}: {spell_bytes(lacking)} to download{cached}."

    def fetch(self) -> xr.Dataset:
        """Say the size, fill the cache, and give the cube, which reads from it lazily."""
        announce(self.describe())
        self.fetcher.map(lambda part: self.fetcher.fetch(*part), self._lacking(), "Downloading")
        return self.assemble().assign_attrs(self.attrs)

    def _lacking(self) -> list[tuple[RemoteFile, Span]]:
        cache = self.fetcher.cache
        gaps = [(f, gap) for f, spans in self.spans.items() for gap in cache.lacking(f, spans)]
        # By position, so that the connections work on different files.
        return sorted(gaps, key=lambda gap: gap[1])


def spell_bytes(size: int) -> str:
    if size < 1e6:
        return f"{max(size / 1e3, 1):.0f} kB"
    return f"{size / 1e6:.1f} MB" if size < 1e9 else f"{size / 1e9:.1f} GB"
