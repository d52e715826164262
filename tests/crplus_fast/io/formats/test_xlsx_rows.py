import io

import pytest

from crplus_fast.io.formats import xlsx_rows
from crplus_fast.io.formats.details import ERROR, UNCALCULATED
from crplus_fast.io.formats.xlsx import _XlsxScan

ORDINARY = (
    '<row r="{0}" hidden="false"><c r="A{0}" t="inlineStr"><is><t>é</t></is></c>'
    '<c r="B{0}" s="1"><v>0.02</v></c><c r="C{0}"><f>1+1</f><v>2</v></c><c r="Z{0}" s="2"/></row>'
)
#: By row number, those that differ.
OTHERS = {
    5: '<row r="5"><c r="B5" t="e"><v>#N/A</v></c></row>',
    9: '<row r="9"><c r="B9"><f>A1</f><v></v></c></row>',
    13: '<row r="13"><c r="C13"><f>A1</f><v>0.0</v></c></row>',
    17: '<row r="17" hidden="1"><c r="A17"><v>1</v></c></row>',
    21: '<row><c/><c s="1"><v>1</v></c></row>',
    25: '<row r="25"><c r="AB25"><v>1</v></c></row>',
    **{n: f'<row r="{n}"><c r="A{n}" s="2"/></row>' for n in range(30, 34)},
}


@pytest.mark.parametrize("chunk", [1 << 24, 997, 7])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ordinary_rows_hide_no_detail(chunk, encoding, monkeypatch):
    monkeypatch.setattr(xlsx_rows, "_CHUNK", chunk if encoding == "utf-8" else 997)
    rows = "".join(OTHERS.get(n, ORDINARY.format(n)) for n in range(1, 34))
    xml = f"<worksheet><sheetData>{rows}</sheetData></worksheet>".encode(encoding)
    found = _XlsxScan({"1": "0%"}, is_stale=False).run(io.BytesIO(xml))
    assert found.unreadable == {1: {4: ERROR, 8: UNCALCULATED}}
    assert (found.doubtful, found.has_hidden_rows) == ([(12, 2)], True)
    assert (found.height, found.width) == (29, 28)
    in_percent = [n - 1 for n in range(1, 30) if n not in OTHERS or n == 21]
    assert {key: sorted(x) for key, x in found.formats.items()} == {(1, "0%"): in_percent}


def test_the_parser_gets_only_the_ends_of_a_run_of_ordinary_rows():
    xml = f"<sheetData>{''.join(map(ORDINARY.format, range(1, 100)))}</sheetData>"
    left = b"".join(xlsx_rows.OrdinaryRows({}).sifted(io.BytesIO(xml.encode())))
    assert left.decode() == f"<sheetData>{ORDINARY.format(1)}{ORDINARY.format(99)}</sheetData>"
