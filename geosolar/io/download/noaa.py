"""GOES and Himawari in NOAA's open buckets."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property, partial

import numpy as np
import xarray as xr

from geosolar.core.time import MINUTE
from geosolar.io.download.buckets import Bucket
from geosolar.io.download.fetching import Fetcher
from geosolar.io.download.scans import Scan, ScanSource, as_frame
from geosolar.io.download.transport import ServiceError
from geosolar.io.images.abi import RangeFile, open_abi
from geosolar.io.images.native import needed_ahi_segments
from geosolar.satellite.region import Bounds

# Band and resolution in the names of the red and the 1.6 µm band.
_AHI_BANDS = ("B03_FLDK_R05", "B05_FLDK_R20")
_AHI_CYCLE_MINUTES = 10
# JMA scans no full disc at these times, which it keeps for the satellite's upkeep.
_AHI_PAUSES = ("0240", "1440")


class _BucketSource(ScanSource):
    def __init__(self, fetcher: Fetcher, bounds: Bounds, bucket: Bucket, satellite: str) -> None:
        super().__init__(fetcher, bounds)
        self.bucket, self.satellite = bucket, satellite

    def _keys(self, prefix: str) -> list[str]:
        # An http(s) address may well be that of a bucket.
        keys = replace(self.bucket, is_s3=True).list(prefix, self.fetcher)
        if keys is None:
            raise ServiceError(
                f"{self.bucket} gives no listing, as a public S3 bucket does. Check the address."
            )
        return sorted(keys)


class GoesSource(_BucketSource):
    """The full disc with all bands at 2 km, of which the chunks of two bands are read."""

    def scans_on(self, day: np.datetime64) -> list[Scan]:
        scans = []
        for key in self._keys(f"ABI-L2-MCMIPF/{day.item():%Y/%j}/"):
            if stamp := re.search(rf"_{self.satellite}_s(\d{{11}})\d+_.*\.nc$", key):
                start = np.datetime64(datetime.strptime(stamp[1], "%Y%j%H%M"), "m")
                scans.append(Scan(start, {key: self.bucket.url(key)}, self))
        return scans

    def bytes_of(self, scan: Scan) -> int:
        with self._opened(scan) as (file, images):
            as_frame(images)
            return file.fetched_bytes

    def fetch(self, scan: Scan) -> xr.Dataset:
        with self._opened(scan) as (_, images):
            return as_frame(images)

    @contextmanager
    def _opened(self, scan: Scan) -> Iterator[tuple[RangeFile, xr.Dataset]]:
        with self._found(scan) as files:
            (remote,) = files.values()
            file = RangeFile(partial(self.fetcher.read, remote), remote.size)
            with open_abi(file, self.bounds) as images:
                yield file, images


class HimawariSource(_BucketSource):
    """Whole segments, as bzip2 allows no less. Their names are known without listing them all."""

    def scans_on(self, day: np.datetime64) -> list[Scan]:
        cycles = day + np.arange(0, 24 * 60, _AHI_CYCLE_MINUTES) * MINUTE
        starts = [start for start in cycles if f"{start.item():%H%M}" not in _AHI_PAUSES]
        # A day has 23,000 keys, so a few daylight scans show whether this satellite was on duty.
        probes = (self._stem(day + hour * 60 * MINUTE) for hour in (3, 6, 0, 23))
        if not any(self._keys(f"{stem}_B03") for stem in probes):
            return []
        return [Scan(start, self._urls(start), self) for start in starts]

    def _stem(self, start: np.datetime64) -> str:
        time = start.item()
        return f"AHI-L1b-FLDK/{time:%Y/%m/%d/%H%M}/HS_{self.satellite}_{time:%Y%m%d_%H%M}"

    @cached_property
    def _segments(self) -> range:
        return needed_ahi_segments(self.bounds)

    def _urls(self, start: np.datetime64) -> dict[str, str]:
        stem = self._stem(start)
        keys = (f"{stem}_{band}_S{n:02d}10.DAT.bz2" for band in _AHI_BANDS for n in self._segments)
        return {key: self.bucket.url(key) for key in keys}
