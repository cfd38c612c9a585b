"""What every output records about how it was made."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
from fsspec.core import url_to_fs

from geosolar._version import FORMAT_VERSION, VERSION
from geosolar.core.errors import InputError

_LISTED_INPUTS = 50
# A password that holds an unescaped #, / or ? would pass for a port and a path.
_PASSWORD = re.compile(r"(?<=://)[^/@:\[]*:(?!\d+/)[^@]*@")


def is_url(path: object) -> bool:
    return "://" in str(path)


def is_file(filesystem: Any, path: str) -> bool:
    """Over HTTP, fsspec's own test asks for the whole file, while ``info`` asks for its headers."""
    if "http" not in filesystem.protocol:
        return bool(filesystem.isfile(path))
    try:
        return bool(filesystem.info(path))
    except FileNotFoundError:
        return False


def to_json_types(value: Any) -> Any:
    """A value as strict JSON holds it: no NumPy types, null for NaN, ISO 8601 UTC for times."""
    if type(value) is float:  # First, as an outline holds many thousands.
        return value if math.isfinite(value) else None
    if is_dataclass(value) and not isinstance(value, type):
        return to_json_types(asdict(value))
    if isinstance(value, Mapping):
        return {str(key): to_json_types(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return to_json_types(value[()])
    if isinstance(value, list | tuple | np.ndarray):
        return [to_json_types(item) for item in value]
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else f"{np.datetime_as_string(value, 's')}Z"
    if isinstance(value, float | np.floating):
        # Through text, so that a float32 does not gain false digits.
        return float(str(value)) if np.isfinite(value) else None
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    return value if value is None or isinstance(value, str | int) else str(value)


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(to_json_types(value), ensure_ascii=False, allow_nan=False, indent=indent)


def redact_path(source: object) -> str:
    """Outputs get published, so they keep no folder names, passwords or signed queries."""
    if not is_url(source):
        return Path(str(source)).name
    if str(source).startswith("file://"):
        return Path(unquote(str(source))).name
    url = urlsplit(_PASSWORD.sub("", str(source)))
    return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}"


def provenance(inputs: Iterable[object], parameters: Mapping[str, Any] | None) -> dict[str, Any]:
    names = [redact_path(source) for source in inputs]
    if len(names) > _LISTED_INPUTS:
        names = [*names[: _LISTED_INPUTS - 2], f"… {len(names)} inputs in all …", names[-1]]
    return {
        "geosolar_version": VERSION,
        "format_version": FORMAT_VERSION,
        "inputs": names,
        "parameters": to_json_types(_redact_paths(dict(parameters or {}))),
    }


def _redact_paths(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _redact_paths(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_redact_paths(item) for item in value]
    is_path = isinstance(value, str) and (is_url(value) or Path(value).is_absolute())
    return redact_path(value) if is_path or isinstance(value, Path) else value


def check_format_version(attrs: Mapping[str, Any], source: object) -> None:
    """Refuse what a later release wrote, which this one might misread."""
    if "geosolar_version" in attrs and int(attrs.get("format_version", 1)) > FORMAT_VERSION:
        raise InputError(
            f"{source} was written by geosolar {attrs['geosolar_version']} in format "
            f"{attrs['format_version']}, later than {FORMAT_VERSION}. Upgrade geosolar."
        )


def fingerprint(inputs: Iterable[object], parameters: Any) -> str:
    """Changes when a parameter does, or the size or modification time of any input file."""
    digest = hashlib.sha256(to_json([VERSION, parameters]).encode())
    for source in inputs:
        filesystem, path = url_to_fs(str(source).partition("|")[0])
        if is_file(filesystem, path):
            # A shapefile or a picture has companions that matter as much.
            stem = path.rpartition(".")[0]
            has_companions = path.lower().endswith((".shp", ".png", ".jpg", ".jpeg"))
            found = filesystem.glob(f"{stem}.*", detail=True) if has_companions else {}
            found[path] = filesystem.info(path)
        else:
            found = {}
            for match in [path] if filesystem.isdir(path) else filesystem.glob(path):
                found |= filesystem.find(match, detail=True)
        for name, details in sorted(found.items()):
            marks = [details.get(key) for key in ("size", "mtime", "LastModified", "ETag")]
            digest.update(f"{name}{marks}".encode())
    return digest.hexdigest()
