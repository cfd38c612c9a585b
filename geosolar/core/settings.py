"""Validated groups of parameters, shared by the recipe, the commands and the Python API."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from geosolar.core.errors import InputError, suggestion


def _path_unless_url(given: Any) -> Any:
    return Path(given) if isinstance(given, str) and "://" not in given else given


# A URL stays text, since ``Path`` would fold its ``://``.
PathOrUrl = Annotated[Path | str, BeforeValidator(_path_unless_url)]


class Settings(BaseModel):
    """A section of the recipe. Give every field a ``description``: ``geosolar init`` prints it.

    Type a file as ``PathOrUrl``, and the recipe resolves it against its own folder.
    """

    # Most commands use few of the sections, so each is built when it is first validated.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """Validate, with None for the default; the first fault becomes an ``InputError``."""
        try:
            return cls.model_validate({k: v for k, v in values.items() if v is not None})
        except ValidationError as error:
            raise InputError(cls._explain(error.errors()[0])) from None

    @classmethod
    def _explain(cls, fault: Mapping[str, Any]) -> str:
        keys = [part for part in fault["loc"] if isinstance(part, str) and "[" not in part]
        name = ".".join(keys)
        if fault["type"] == "extra_forbidden":
            section: type[Settings] = cls
            for key in keys[:-1]:
                if key in section.model_fields:
                    section = section_in(section.model_fields[key].annotation) or section
            for key, field in section.model_fields.items():
                inner = section_in(field.annotation)
                if inner is not None and keys[-1] in inner.model_fields:
                    return f"Unknown key '{name}'. Did you mean it under [{key}]?"
            return f"Unknown key '{name}'. {suggestion(keys[-1], section.model_fields)}"
        if fault["type"] == "missing":
            return f"'{name}' is missing."
        cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
        return f"`{name}` is {fault['input']!r}. {cause}." if name else f"{cause}."


def section_in(annotation: Any) -> type[Settings] | None:
    """The section that a field holds, also as a list or an optional."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)
