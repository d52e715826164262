"""The ordinary rows of a worksheet, which need not go through the XML parser.

The parser calls Python for each element, which takes longer than reading the cells does. Nearly all
rows hold only values, or formulas with a result, and are spelt in one way. Those are matched whole.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO

import polars as pl

#: The bytes that are looked at in one go.
_CHUNK = 1 << 24
_END = "</row>"
_VALUE = r"<v>[^<]*</v>|<is><t[^<>]*>[^<]*</t></is>"
#: A result that is 0 or empty may never have been calculated, so it is not ordinary.
_FORMULA = r"<f(?: [^<>]*)?(?:/>|>[^<]*</f>)<v>[^<]*[^0.<\s][^<]*</v>"
_CELL = (
    r'<c r="[A-Z]{1,3}[0-9]{1,7}"(?: s="[0-9]+")?(?: t="(?:[snb]|str|inlineStr)")?'
    rf"(?: ?/>|>(?:{_VALUE}|{_FORMULA})</c>)"
)
_ROW = rf'^\s*<row r="[0-9]+"(?: [A-Za-z0-9:]+="[^"<>]*")*>(?:{_CELL})*$'
_HIDDEN = r' hidden="(?:1|true)"'
_LAST_FILLED = rf'<c r="[A-Z]+[0-9]+"[^<>]*>(?:{_VALUE}|{_FORMULA})</c>(?:<c [^<>]*/>)*$'
_ADDRESS = r'^<c r="(?<letters>[A-Z]+)(?<row>[0-9]+)"(?: s="(?<style>[0-9]+)")?'


@dataclass
class OrdinaryRows:
    """What `sifted` has taken out. Cells are named by their letters, and rows counted from 0.

    Attributes
    ----------
    formats
        The format of each style that matters.
    formatted
        The rows of each column and format.
    ends
        For each column in which some row ends, the last such row.
    """

    formats: Mapping[str, str]
    formatted: list[tuple[str, str, list[int]]] = field(default_factory=list)
    ends: list[tuple[str, int]] = field(default_factory=list)
    has_formulas: bool = False

    def sifted(self, file: IO[bytes]) -> Iterator[bytes]:
        """The worksheet's XML without its ordinary rows."""
        while chunk := file.read(_CHUNK):
            # Latin-1 takes any bytes, and gives them back as they were.
            pieces = pl.Series([chunk.decode("latin-1")]).str.split(_END)[0]
            is_ordinary = pieces.str.contains(_ROW) & ~pieces.str.contains(_HIDDEN)
            # A row need not give its number, so the one before any other kind stays.
            is_taken = is_ordinary & is_ordinary.shift(-1, fill_value=False)
            # The first piece may be the end of something in the chunk before.
            is_taken[0] = False
            self._note(pieces.filter(is_taken))
            yield _END.join(pieces.filter(~is_taken)).encode("latin-1")

    def _note(self, rows: pl.Series) -> None:
        self.has_formulas |= rows.str.contains("<f", literal=True).any()
        last = _addresses(rows.str.extract(_LAST_FILLED, 0))
        self.ends += last.group_by("letters").agg(pl.col("row").max()).rows()
        if self.formats:
            pattern = rf'<c r="[A-Z]+[0-9]+" s="(?:{"|".join(self.formats)})"'
            cells = _addresses(rows.str.extract_all(pattern).explode())
            for letters, style, numbers in cells.group_by("letters", "style").agg("row").rows():
                self.formatted.append((letters, self.formats[style], numbers))


def _addresses(cells: pl.Series) -> pl.DataFrame:
    found = cells.drop_nulls().str.extract_groups(_ADDRESS).struct.unnest()
    return found.with_columns(pl.col("row").cast(pl.Int64) - 1)
