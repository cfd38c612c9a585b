"""A remote GeoTIFF, a block at a time.

The file's directories say which bytes hold a block. GDAL then decodes a copy in memory that holds
only those bytes, so it never meets the network, and sizes are exact before a download starts.
rasterio's ``opener`` would spare the copy, but it is not safe among threads.
"""

import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window, intersect

from geosolar.io.download.cache import RemoteFile, Span
from geosolar.io.download.fetching import Fetcher
from geosolar.io.download.transport import ServiceError
from geosolar.io.output.provenance import redact_path

# TIFF 6.0's tags, and the bytes of each of its field types.
_SUBFILE_TYPE, _WIDTH, _HEIGHT, _ROWS_PER_STRIP = 254, 256, 257, 278
_TILE_WIDTH, _TILE_HEIGHT = 322, 323
_STRIP_INDEX, _TILE_INDEX = (273, 279), (324, 325)  # Offsets, then byte counts.
_IS_MASK = 4
_TYPE_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}
_MOST_DIRECTORIES = 64
_READ_AHEAD_BYTES = 1024
# GDAL writes this many bytes before and after each block, and may read them.
_BLOCK_FRAME_BYTES = 4


@dataclass(frozen=True)
class Field:
    """Where a tag's values lie in the file."""

    dtype: str
    start: int
    stop: int


@dataclass(frozen=True)
class Level:
    """The full image, numbered 0, or an overview."""

    number: int
    shape: tuple[int, int]
    block_shape: tuple[int, int]
    index: tuple[Field, Field]

    def blocks(self) -> list[Window]:
        """In the order of the index."""
        (rows, columns), (high, wide) = self.shape, self.block_shape
        return [
            Window(left, top, min(wide, columns - left), min(high, rows - top))
            for top in range(0, rows, high)
            for left in range(0, columns, wide)
        ]


class RemoteTiff:
    def __init__(self, fetcher: Fetcher, file: RemoteFile) -> None:
        self.fetcher, self.file = fetcher, file
        self._header: list[Span] = []
        with self._naming_damage():
            self.levels = self._read_levels()
            self._header = merge_spans(self._header)
            with self._open([]) as raster:
                self._transform: Affine = raster.transform
                self.simulated: str | None = raster.tags().get("simulated")
                self.units: str | None = raster.units[0]
                if raster.crs is None or not raster.crs.is_geographic:
                    raise ValueError("it is not in degrees")

    def transform(self, level: Level) -> Affine:
        rows, columns = np.divide(self.levels[0].shape, level.shape)
        return self._transform @ Affine.scale(columns, rows)

    def spans(self, level: Level, blocks: Iterable[int]) -> list[Span]:
        """The bytes that hold these blocks."""
        offsets, sizes = (self._values(field) for field in level.index)
        frame = _BLOCK_FRAME_BYTES
        with self._naming_damage():
            spans = [(int(offsets[n]), int(offsets[n] + sizes[n])) for n in blocks if sizes[n]]
            if any(stop > self.file.size for _, stop in spans):
                raise ValueError("it is cut short")
        return merge_spans((a - frame, min(b + frame, self.file.size)) for a, b in spans)

    def read(self, level: Level, blocks: Iterable[int], window: Window) -> NDArray[np.float32]:
        """A window, with NaN where there are no data and outside these blocks."""
        values = np.full((window.height, window.width), np.nan, np.float32)
        places = level.blocks()
        blocks = [n for n in blocks if intersect(places[n], window)]
        spans = [*self.spans(level, blocks), *((field.start, field.stop) for field in level.index)]
        overview = {"overview_level": level.number - 1} if level.number else {}
        with self._naming_damage(), self._open(spans, **overview) as raster:
            for part in (places[n].intersection(window) for n in blocks):
                stored = raster.read(1, window=part)
                top, left = part.row_off - window.row_off, part.col_off - window.col_off
                known = True if raster.nodata is None else stored != raster.nodata
                target = values[top : top + part.height, left : left + part.width]
                np.copyto(target, stored, where=known, casting="unsafe")
            return values * np.float32(raster.scales[0]) + np.float32(raster.offsets[0])

    @contextmanager
    def _open(self, spans: list[Span], **options: Any) -> Iterator[Any]:
        parts, end = [], 0
        for start, stop in merge_spans([*self._header, *spans]):
            parts += [bytes(start - end), self.fetcher.read(self.file, start, stop)]
            end = stop
        with MemoryFile(b"".join(parts)) as copy, copy.open(driver="GTiff", **options) as raster:
            yield raster

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except ServiceError:
            raise
        except (RasterioError, ValueError, LookupError, struct.error) as error:
            self.fetcher.cache.forget(self.file)
            raise ServiceError(
                f"{redact_path(self.file.url)} is not the GeoTIFF that it should be "
                f"({error.__cause__ or error}). Check `url`, that its copy is whole, and any "
                "sign-in page of your network. Then run again."
            ) from error

    def _bytes(self, start: int, stop: int) -> bytes:
        if stop > self.file.size:
            raise ValueError("it is cut short")
        if self.fetcher.cache.lacking(self.file, [(start, stop)]):
            self.fetcher.read(self.file, start, max(stop, start + _READ_AHEAD_BYTES))
        return self.fetcher.read(self.file, start, stop)

    def _values(self, field: Field) -> NDArray[np.int64]:
        content = self.fetcher.read(self.file, field.start, field.stop)
        return np.frombuffer(content, field.dtype).astype(np.int64)

    def _read_levels(self) -> list[Level]:
        levels: list[Level] = []
        for fields in self._directories():
            said = {
                tag: int(self._values(fields[tag])[0])
                for tag in (
                    _SUBFILE_TYPE,
                    _WIDTH,
                    _HEIGHT,
                    _ROWS_PER_STRIP,
                    _TILE_WIDTH,
                    _TILE_HEIGHT,
                )
                if tag in fields
            }
            if said.get(_SUBFILE_TYPE, 0) & _IS_MASK:
                continue
            shape = said[_HEIGHT], said[_WIDTH]
            if _TILE_WIDTH in said:
                block, (offsets, sizes) = (said[_TILE_HEIGHT], said[_TILE_WIDTH]), _TILE_INDEX
            else:
                block, (offsets, sizes) = (
                    (said.get(_ROWS_PER_STRIP, shape[0]), shape[1]),
                    _STRIP_INDEX,
                )
            levels.append(Level(len(levels), shape, block, (fields[offsets], fields[sizes])))
        return levels

    def _directories(self) -> Iterator[dict[int, Field]]:
        """Each image's tags. All their values join the header, except the long block indexes."""
        opening = self._bytes(0, 16)
        if opening[:4] not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            raise ValueError("it does not start as a TIFF does")
        order, is_big = "<" if opening[:2] == b"II" else ">", b"+" in opening[2:4]
        offset, count = (struct.Struct(order + code) for code in ("QQ" if is_big else "IH"))
        entry = struct.Struct(order + ("HHQQ" if is_big else "HHII"))
        (position,) = offset.unpack_from(opening, offset.size)
        self._header.append((0, min(position, _READ_AHEAD_BYTES)))
        for _ in range(_MOST_DIRECTORIES):
            first = position + count.size
            last = first + entry.size * count.unpack(self._bytes(position, first))[0]
            self._header.append((position, last + offset.size))
            fields = {}
            for n, (tag, kind, length, at) in enumerate(
                entry.iter_unpack(self._bytes(first, last))
            ):
                width = _TYPE_BYTES.get(kind, 1)
                if width * length <= offset.size:  # Short values stand in the entry itself.
                    at = first + (n + 1) * entry.size - offset.size
                fields[tag] = Field(f"{order}u{width}", at, at + width * length)
                if tag not in _TILE_INDEX:
                    self._bytes(at, at + width * length)
                    self._header.append((at, at + width * length))
            yield fields
            (position,) = offset.unpack(self._bytes(last, last + offset.size))
            if not position:
                return


def merge_spans(spans: Iterable[Span]) -> list[Span]:
    """Spans in order, with those that touch made one, which saves requests."""
    merged: list[Span] = []
    for start, stop in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(stop, merged[-1][1])
        else:
            merged.append((start, stop))
    return merged
