"""The recipe's sections on stations."""

from typing import Literal

from pydantic import Field

from geosolar.core.settings import Settings


class QualitySettings(Settings):
    """Quality control: stations that disagree with their neighbours."""

    action: Literal["down-weight", "drop", "report"] = Field(
        default="down-weight",
        description="What happens to a suspect station: down-weight, drop or report.",
    )
    threshold: float = Field(
        default=3.0,
        ge=1,
        description="Standard deviations from its neighbours that make a station suspect.",
    )
    keep: tuple[str | int, ...] = Field(
        default=(), description="Names or ids of stations to trust fully."
    )
    drop: tuple[str | int, ...] = Field(
        default=(), description="Names or ids of stations to leave out."
    )


class KrigingSettings(Settings):
    """Kriging of the monthly sunshine fraction."""

    method: Literal["pooled", "ordinary", "pykrige"] = Field(
        default="pooled",
        description="pooled, ordinary, or pykrige (the same map as ordinary, by PyKrige).",
    )
    variogram: Literal["spherical", "exponential", "gaussian"] = Field(
        default="spherical",
        description="For ordinary and pykrige: spherical, exponential or gaussian.",
    )
    margin_km: float = Field(
        default=300, ge=0, description="Stations this near outside the boundary are used too."
    )
    reach_km: float = Field(
        default=1000, gt=0, description="Land farther than this from every station is left blank."
    )


class ZoneSettings(Settings):
    """Zones of like monthly sunshine."""

    count: int | None = Field(
        default=None,
        ge=1,
        le=20,
        description="How many; by default the best silhouette from 2 to 8.",
        examples=[6],
    )
