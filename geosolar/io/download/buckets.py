"""Where a dataset is served: an http(s) folder, a public S3 bucket, or a mirror of fsspec."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote, urlencode, urlsplit
from xml.etree import ElementTree

import fsspec
import requests

from geosolar.core.errors import InputError
from geosolar.io.download.fetching import Fetcher
from geosolar.io.download.transport import PassingError, no_folder
from geosolar.io.download.web import is_web
from geosolar.io.output.provenance import is_url, redact_path
from geosolar.io.output.remote import local_path

# Those of the AWS tools, of fsspec and of GDAL; the first that is set counts.
ENDPOINT_VARIABLES = (
    "AWS_ENDPOINT_URL_S3",
    "AWS_ENDPOINT_URL",
    "FSSPEC_S3_ENDPOINT_URL",
    "AWS_S3_ENDPOINT",
)


@dataclass(frozen=True)
class Bucket:
    """``root`` is a URL, and ``prefix`` a folder of it that ends in a slash."""

    root: str
    prefix: str = ""
    is_s3: bool = False

    @classmethod
    def at(cls, address: str) -> "Bucket":
        address = address.strip()
        if not is_url(folder := local_path(address)):
            # A browser or QGIS escapes a file's URL, and people do not.
            is_escaped = is_url(address) and not Path(folder).exists()
            return cls(Path(unquote(folder) if is_escaped else folder).resolve().as_uri())
        try:
            parts = urlsplit(address.rstrip("/"))
            # An unescaped password shows after the path, or as a port, which raises when read.
            if "@" in parts.fragment + parts.query or parts.port == 0:
                raise ValueError
        except ValueError:
            raise InputError(
                "The address is malformed. Write it like https://HOST/PATH, and a password's "
                "#, / and ? as %23, %2F and %3F."
            ) from None
        if parts.scheme not in fsspec.available_protocols() or not parts.netloc or parts.query:
            raise InputError(
                "The address must be a folder, https://HOST/PATH, s3://BUCKET/PATH or another "
                f"fsspec URL, with no query; '{redact_path(address)}' is not."
            )
        if parts.scheme != "s3":
            return cls(parts.geturl())
        return cls(_s3_root(parts.netloc), f"{parts.path}/".lstrip("/"), is_s3=True)

    def __str__(self) -> str:
        name = redact_path(self.url(""))
        return f"folder '{name}'" if self.root.startswith("file://") else name

    @property
    def missing_folder(self) -> str | None:
        """Such as that of a disk that is not plugged in."""
        if not self.root.startswith("file://"):
            return None
        folder = local_path(unquote(self.root))
        return None if Path(folder).is_dir() else folder

    def url(self, key: str) -> str:
        return f"{self.root}/{quote(self.prefix + key)}"

    def list(self, prefix: str, fetcher: Fetcher) -> dict[str, int] | None:
        """The size of each key that starts so, from every page; None where there is no listing."""
        if self.missing_folder:
            raise no_folder(self.missing_folder)
        if not is_web(self.root):
            folder = prefix[: prefix.rfind("/") + 1]
            sizes = fetcher.mirror.list(self.url(folder).rstrip("/"))
            return {
                folder + k: size for k, size in sizes.items() if (folder + k).startswith(prefix)
            }
        if not self.is_s3:
            return None
        sizes, query = {}, {"list-type": "2", "prefix": self.prefix + prefix}
        while True:
            page = fetcher.transport.request("GET", f"{self.root}/?{urlencode(query)}", _read_page)
            if page is None:
                return None
            for entry in page.iterfind("{*}Contents"):
                key = entry.findtext("{*}Key", "").removeprefix(self.prefix)
                sizes[key] = int(entry.findtext("{*}Size", "0"))
            token = page.findtext("{*}NextContinuationToken")
            if not token or token == query.get("continuation-token"):
                return None if page.findtext("{*}IsTruncated") == "true" else sizes
            query["continuation-token"] = token


def _s3_root(name: str) -> str:
    endpoint = next(filter(None, map(os.getenv, ENDPOINT_VARIABLES)), None)
    if endpoint is None:
        return f"https://{name}.s3.amazonaws.com"
    if "://" not in endpoint:
        is_plain = os.getenv("AWS_HTTPS", "").upper() in ("NO", "FALSE", "OFF", "0")
        endpoint = f"{'http' if is_plain else 'https'}://{endpoint}"
    return f"{endpoint.rstrip('/')}/{name}"


def _read_page(response: requests.Response) -> ElementTree.Element | None:
    if response.status_code != 200 or b"<ListBucketResult" not in response.content:
        return None
    try:
        return ElementTree.fromstring(response.content)
    except ElementTree.ParseError as error:
        raise PassingError("the listing was cut short") from error
