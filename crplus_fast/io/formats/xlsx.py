"""The details of an xlsx file's sheets, from their XML."""

from __future__ import annotations

import posixpath
import zipfile
from collections.abc import Callable
from functools import cache
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from crplus_fast.io.formats.details import ERROR, UNCALCULATED, Cell, Details, Merge, Sheet
from crplus_fast.io.formats.number_formats import has_sign
from crplus_fast.io.formats.xlsx_rows import OrdinaryRows

Attributes = dict[str, str]
_TRUE = ("1", "true")


def xlsx_sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    """The worksheets of an xlsx file."""
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def tree(part: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(parts[part]))

    book = tree("xl/workbook.xml")
    targets = {x.get("Id"): x.get("Target", "") for x in tree("xl/_rels/workbook.xml.rels")}
    formats = _formats(tree("xl/styles.xml")) if "xl/styles.xml" in parts else {}
    is_stale = any(x.get("fullCalcOnLoad") in _TRUE for x in book.iterfind("{*}calcPr"))

    def scanner(part: str) -> Callable[[], Details]:
        return lambda: _XlsxScan(formats, is_stale).run(archive.open(parts[part]))

    sheets = []
    for item in book.iterfind(".//{*}sheet"):
        target = targets[next((x for key, x in item.items() if key.endswith("}id")), None)]
        part = target.replace("\\", "/").lower()
        part = part if part.startswith("xl/") else posixpath.join("/xl", part)[1:]
        if "chartsheets/" not in part:
            visible = item.get("state", "visible") == "visible"
            sheets.append(Sheet(item.get("name", ""), visible, scanner(part)))
    return sheets


def _formats(styles: ElementTree.Element) -> dict[str, str]:
    """By a cell's style number, its format, if that shows a percent or basis-point sign."""
    codes = {"9": "0%", "10": "0.00%"}
    for item in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[item.get("numFmtId", "")] = item.get("formatCode", "")
    used = (codes.get(x.get("numFmtId", ""), "") for x in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(style): code for style, code in enumerate(used) if has_sign(code)}


@cache
def _local(name: str) -> str:
    """A tag or an attribute's name without its namespace."""
    return name.rpartition(" ")[2]


@cache
def _column(letters: str) -> int:
    return sum((ord(x) - 64) * 26**k for k, x in enumerate(reversed(letters.upper()))) - 1


@cache
def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _cell(address: str) -> Cell:
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]) - 1, _column(letters)


class _XlsxScan:
    """One pass over a worksheet. `is_stale`: the workbook asks to be calculated on opening.

    This may run for millions of cells, so an address is taken apart only when it is needed.
    """

    def __init__(self, formats: dict[str, str], is_stale: bool) -> None:
        self._formats, self._is_stale = formats, is_stale
        self._found = Details()
        self._row = -1
        self._cell: Attributes = {}
        self._last_filled: Attributes = {}
        self._result: list[str] = []
        self._has_results = self._is_past_cells = self._has_value = False
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler = self._start

    def run(self, file: IO[bytes]) -> Details:
        ordinary = OrdinaryRows(self._formats)
        with file:
            for xml in ordinary.sifted(file):
                self._parser.Parse(xml)
        self._parser.Parse(b"", True)
        self._end_row()
        for letters, row in ordinary.ends:
            self._reach(row, _column(letters))
        for letters, shown, rows in ordinary.formatted:
            self._found.formats[_column(letters), shown] += rows
        if not (self._has_results or ordinary.has_formulas):
            # Programs that write formulas without calculating them store 0 for each.
            for row, column in self._found.doubtful:
                self._found.unreadable[column][row] = UNCALCULATED
            self._found.doubtful = []
        return self._found

    def _start(self, tag: str, attributes: Attributes) -> None:
        name = _local(tag)
        if name == "c":
            if "r" not in attributes:
                column = _cell(self._cell["r"])[1] + 1 if self._cell else 0
                attributes["r"] = f"{_letters(column)}{self._row + 1}"
            self._cell = attributes
            if attributes.get("t") == "e":
                self._mark(ERROR)
            elif self._formats and (shown := self._formats.get(attributes.get("s", "0"))):
                row, column = _cell(attributes["r"])
                self._found.formats[column, shown].append(row)
        elif name in ("v", "is"):
            self._last_filled, self._has_value = self._cell, True
        elif name == "f" and not self._is_past_cells:
            self._last_filled, self._has_value = self._cell, False
            self._parser.EndElementHandler = self._end_in_formula
        elif name == "row":
            self._end_row()
            self._row, self._cell = int(attributes.get("r", self._row + 2)) - 1, {}
            self._found.has_hidden_rows |= attributes.get("hidden") in _TRUE
        elif name == "mergeCell":
            first, _, last = attributes["ref"].replace("$", "").partition(":")
            self._found.merges.append(Merge(*_cell(first), *_cell(last or first)))
        elif name == "extLst" and self._row >= 0:
            self._is_past_cells = True  # Extensions have formulas too, which belong to no cell.

    def _end_row(self) -> None:
        if self._last_filled:
            self._reach(*_cell(self._last_filled["r"]))

    def _reach(self, row: int, column: int) -> None:
        self._found.height = max(self._found.height, row + 1)
        self._found.width = max(self._found.width, column + 1)

    def _mark(self, text: str) -> None:
        row, column = _cell(self._cell["r"])
        self._found.unreadable[column][row] = text

    def _end_in_formula(self, tag: str) -> None:
        """Listening to ends and text only within formula cells halves the time."""
        name = _local(tag)
        if name == "f":
            self._result = []
            self._parser.CharacterDataHandler = self._result.append
        elif name == "c":
            self._parser.EndElementHandler = self._parser.CharacterDataHandler = None
            self._judge_formula("".join(self._result).strip())

    def _judge_formula(self, result: str) -> None:
        # A formula whose result is empty text has been calculated, and has an element for that.
        kind = self._cell.get("t")
        if not result and kind != "e" and not (kind == "str" and self._has_value):
            self._mark(UNCALCULATED)
        # No spreadsheet program writes a result as 0.0.
        elif result == "0.0" or (result == "0" and self._is_stale):
            self._found.doubtful.append(_cell(self._cell["r"]))
        elif result:
            self._has_results = True
