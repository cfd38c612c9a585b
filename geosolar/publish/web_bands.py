"""Grids packed for the web atlas; ``tiles/viewer/grid.js`` unpacks them.

Values are rounded to the decimals shown and counted from 1, with 0 for no data. Each is replaced
by its difference from the plane through three neighbours, which is tiny on a smooth map. The
differences, with the sign moved to the lowest bit, are split into byte planes and deflated.
"""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

# JavaScript's numbers hold the sums of such values exactly.
_LARGEST = 2.0**48


def packed_band(values: NDArray, decimals: int) -> dict[str, Any]:
    scaled = np.rint(values.astype(float) * 10.0**decimals).clip(-_LARGEST, _LARGEST)
    known = ~np.isnan(scaled)
    offset = int(scaled[known].min()) - 1 if known.any() else 0
    codes = np.where(known, scaled - offset, 0).astype(np.int64)
    steps = np.diff(np.diff(codes, axis=0, prepend=0), axis=1, prepend=0).ravel()
    unsigned = ((steps << 1) ^ (steps >> 63)).astype("<u8")
    planes = max(1, (int(unsigned.max()).bit_length() + 7) // 8)
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    data = deflate.compress(unsigned.view(np.uint8).reshape(-1, 8)[:, :planes].T.tobytes())
    return {"offset": offset, "data": base64.b64encode(data + deflate.flush()).decode("ascii")}
