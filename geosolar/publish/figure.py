"""The house style of figures, and how they are saved. No pyplot, so no screen and no state."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from geosolar._version import VERSION
from geosolar.core.errors import InputError
from geosolar.io.output.atomic import staged
from geosolar.io.output.ownership import seal

# Okabe and Ito's palette, which stays distinct in colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#F0E442")
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "font.size": 9,
    "legend.frameon": False,
    # Users' names may hold a dollar sign, which must not start a formula.
    "text.parse_math": False,
}
# Over a quarter quicker than zlib's default level, for files a sixth larger.
_PNG_PACKING: Any = {"pil_kwargs": {"compress_level": 3}}


class _ShownFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


@contextmanager
def saved_figure(
    path: Path | str | None,
    size_inches: tuple[float, float],
    *,
    overwrite: bool = False,
    dpi: int = 130,
    metadata: Mapping[str, Any] | None = None,
) -> Iterator[Figure]:
    """Yield an empty figure to draw on, then save it atomically if there is a path."""
    if path is not None and Path(path).suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"{path}: a plot is written as .png or .pdf.")
    with matplotlib.rc_context(_STYLE):
        figure = _ShownFigure(figsize=size_inches, layout="constrained")
        yield figure
        if path is not None:
            with staged(path, overwrite) as draft:
                about = {"Creator": f"geosolar {VERSION}", **(metadata or {})}
                packing = _PNG_PACKING if draft.suffix.lower() == ".png" else {}
                figure.savefig(draft, dpi=dpi, metadata=about, **packing)
                seal(draft)
