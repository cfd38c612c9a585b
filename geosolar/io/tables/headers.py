"""Column headers as people write them: a name, and often a unit."""

import itertools
import re
import unicodedata
from functools import lru_cache

# No header, unit, number or date is longer, and patterns take quadratic time on what is.
LONGEST_HEADER = 200
LONGEST_VALUE = 80
_ENERGY = r"(?:[km]?wh?|[km]?j|cal|watts?)[\s_./*·]*+(?:per[\s_]*+)?c?m[\s_^*]*+[-−]?2"
_PERIOD = (
    r"(?:[\s_./*·]*+(?:p[eao]r|pro)?[\s_]*+"
    r"(?:day|d[ií]a|d|jour|jahr|j|tag|month|monat|mois|m[eê]s|year|yr|a[nñ]o|an|h)(?:[-−]1)?)?"
)
UNIT = (
    rf"{_ENERGY}{_PERIOD}|(?:°|º|deg(?:rees?)?)[\s_]*[cfk]?|celsius|kelvin|fahrenheit|[cfk]"
    r"|%|pct|percent"
    rf"|(?:h|hrs?|hours?|heures?|horas|stunden|min|minutes){_PERIOD}"
    r"|k?m[\s_/]*[sh](?:[-−]1)?|mph|knots?|kt"
    r"|[km]?wh?|m|ft|feet|oktas?|octas?"
)
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_TRAILING_UNIT = re.compile(rf"(.+?)(?:[\s_,/]+(?:(?:in|en|em)[\s_]+)?|(?=[°%]))({UNIT})", re.I)


def normalise_name(header: object) -> str:
    """Lower-case letters and digits alone: ``Durée d'insolation`` is ``dureedinsolation``."""
    letters = unicodedata.normalize("NFKD", str(header)).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


def looks_like_unit(text: str) -> bool:
    if len(text) > LONGEST_VALUE:
        return False
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).strip("()[]{} ")
    return re.fullmatch(UNIT, plain, re.I) is not None


def split_unit(header: str) -> tuple[str, str | None]:
    """The name and the unit, as written: ``GHI (W/m²)``, ``ghi_kwh_m2``, ``Temp °C``."""
    if len(header) > LONGEST_HEADER:
        return header, None
    plain = unicodedata.normalize("NFKC", header.replace("º", "°")).strip()
    bracketed = [text.strip() for text in _BRACKETED.findall(plain)]
    name = _BRACKETED.sub("", plain)
    if unit := next(filter(looks_like_unit, bracketed), None):
        return name, unit
    match = _TRAILING_UNIT.fullmatch(name.rstrip())
    # In PVGIS's "H(i)_m" the last letter is the month.
    if match and not (bracketed and len(match[2]) == 1):
        return match[1], match[2]
    return name, (bracketed[-1] or None) if bracketed else None


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str | None]:
    """The normalised name, and the unit as written."""
    name, unit = split_unit(header)
    return normalise_name(name), unit


def split_words(header: str) -> list[str]:
    """In lower case and without accents; capitals begin a word, but not those of ``kW``."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header.replace("ß", "ss")))
    plain = re.sub(r"(?<![A-Za-z])([km])(W|V|A)", lambda unit: unit[0].lower(), plain)
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", plain)]


@lru_cache(maxsize=64)
def _words_and_pairs(header: str) -> tuple[str, ...]:
    """Cached, as a header is tried against dozens of patterns in a row."""
    words = split_words(header)
    return (*words, *map("".join, itertools.pairwise(words)))


def mentions(header: str, pattern: str) -> bool:
    """Whether a word fits the pattern. "Vdc" and "VBat" split differently, so pairs count too."""
    return any(re.fullmatch(pattern, word) for word in _words_and_pairs(header))
