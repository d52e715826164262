"""Comparing names as people do: whatever their letter case and spacing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache

from crplus_fast.errors import InputError

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_UNIT = re.compile(
    r"(?:[\s_]+in)?(?:\s*([%€$£¥])|[\s_]+(pct|percent|bps?|eur|usd|gbp|chf|jpy))$", re.IGNORECASE
)


def tidy(text: str) -> str:
    """`text` with single spaces, and without invisible characters."""
    return " ".join(text.translate(_INVISIBLE).split())


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What two spellings of one sector or rating have in common."""
    key = tidy(unicodedata.normalize("NFKC", name).casefold().replace("_", " "))
    # Spreadsheets write 8 as 8.0, and our own exports put ' before a formula's first sign.
    return re.sub(r"^'(?=[-=+@])|^(\d+)[.,]0+$", r"\1", key)


def without_punctuation(name: str) -> str:
    """`name_key` without spaces, stops and hyphens. Those of codes, as in 1.1 or A-, stay."""
    return re.sub(r"(?<!\d)[ .,;:]|[ .,;:](?!\d)|(?<=[^\W\d])-(?=[^\W\d])", "", name_key(name))


def spelt_alike(names: Iterable[str], key: Callable[[str], str]) -> list[str]:
    """Each name in the spelling of the first one that has its key."""
    first: dict[str, str] = {}
    return [first.setdefault(key(name), tidy(name)) for name in names]


def split_unit(header: str) -> tuple[str, str]:
    """A header's name and unit: "PD (%)" gives "PD" and "%"."""
    found = _BRACKETS.search(header) or _UNIT.search(header)
    if found is None or not found.start():
        return header, ""
    return header[: found.start()].strip(), found[found.lastindex or 0].strip().casefold()


def header_key(header: str) -> str:
    """The letters and digits of a header, without its unit."""
    name = unicodedata.normalize("NFKC", split_unit(tidy(header))[0]).casefold()
    return "".join(filter(str.isalnum, name))


def spaced_words(header: str) -> str:
    """A header such as "EAD_final" or "finalEAD" in lower case, with spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_", " ", header)
    return spaced.casefold()


def header_words(header: str) -> set[str]:
    return set(re.findall(r"[^\W\d]+", spaced_words(header)))


def is_slip(typed: str, meant: str) -> bool:
    """Whether one wrong, missing, extra or swapped letter turns `meant` into `typed`."""
    while typed and typed[:1] == meant[:1]:
        typed, meant = typed[1:], meant[1:]
    is_wrong, is_extra, is_missing = typed[1:] == meant[1:], typed[1:] == meant, typed == meant[1:]
    is_swapped = typed[:2] == meant[:2][::-1] and typed[2:] == meant[2:]
    return is_wrong or is_extra or is_missing or is_swapped


def quoted(text: object, most: int = 40) -> str:
    """A user's text, short and without control characters, for a message."""
    text = str(text)
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listed(names: Iterable[object], most: int = 12) -> str:
    """Some quoted names, for a message."""
    items = list(names)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quoted, items[:most])) + rest


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def match_sectors(portfolio_sectors: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """Match the sectors of two files. Letter case, spaces and underscores do not count.

    Parameters
    ----------
    portfolio_sectors
        The names in the portfolio.
    names
        The names in the other file.

    Returns
    -------
    dict
        For each of the portfolio's sectors that has a match, its spelling among `names`.

    Raises
    ------
    InputError
        If a sector matches two names, or two sectors match one.
    """
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name_key(name).replace(" ", ""), []).append(name)
    sector_of: dict[str, str] = {}
    for sector in portfolio_sectors:
        found = spellings.get(name_key(sector).replace(" ", ""), [])
        if len(found) > 1:
            found = [name for name in found if name_key(name) == name_key(sector)] or found
        if len(found) > 1:
            raise InputError(f"sector {quoted(sector)} could be any of {listed(found)}; rename one")
        if found and sector_of.setdefault(found[0], sector) != sector:
            raise InputError(
                f"the sectors {listed([sector_of[found[0]], sector])} both match "
                f"{quoted(found[0])}; spell them alike, or rename one"
            )
    return {sector: name for name, sector in sector_of.items()}
