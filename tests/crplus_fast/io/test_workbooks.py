import openpyxl
import pytest

from crplus_fast import InputError
from crplus_fast.io import ReadOptions, read_portfolio, read_sectors, workbook

BOOK = [["id", "exposure", "pd"], ["007", 1.234, 1.2345678901234e-12], [8, 5, 0.5]]


@pytest.fixture
def save(tmp_path):
    def write(cells=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for address, value in dict(cells).items():
            sheet[address] = value
        book.save(path := tmp_path / "book.xlsx")
        return path

    return write


def test_numbers_keep_their_digits_and_ids_their_zeros(save):
    book = read_portfolio(save(Data=[["Title"], [], *([None, *row] for row in BOOK)]))
    assert (book.ids.to_list(), book.origin.lines.tolist()) == (["007", "8"], [4, 5])
    assert (book.exposure.tolist(), book.pd.tolist()) == ([1.234, 5], [1.2345678901234e-12, 0.5])


def test_the_decimal_mark_applies_to_text_cells_only(save):
    book = read_portfolio(save(Data=[*BOOK, ["c", "1.234", "0,25"]]))
    assert (book.exposure.tolist(), book.pd[2]) == ([1.234, 5, 1234], 0.25)
    with pytest.raises(InputError, match="--decimal"):
        read_portfolio(save(Data=[*BOOK, ["c", "1.234", 0.25]]))


def test_choice_of_sheet(save):
    sectors = [["sector", "variance"], ["all", 0.25]]
    path = save(Notes=[["Read me"]], Empty=[], Data=BOOK, Sectors=sectors)
    assert read_portfolio(path).origin.reading.sheet == "Data"
    assert read_sectors(path).variance == {"all": 0.25}
    path = save(Q1=BOOK, Q2=BOOK[:2])
    with pytest.raises(InputError, match="'Q1', 'Q2'; choose one with --sheet"):
        read_portfolio(path)
    for sheet in ("q2", "2", 2):
        assert len(read_portfolio(path, options=ReadOptions(sheet=sheet))) == 1
    with pytest.raises(InputError, match="no sheet 'Q3'"):
        read_portfolio(path, options=ReadOptions(sheet="Q3"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "=1/2", True])
def test_an_error_or_uncalculated_formula_does_not_pass_for_an_empty_weight(save, cell):
    with pytest.raises(InputError, match=r"line 3 .*'w_A'.* is not a number"):
        read_portfolio(save({"D1": "w_A", "D2": 1, "D3": cell}, Data=BOOK))


def test_a_row_of_uncalculated_formulas_is_not_dropped(save):
    with pytest.raises(InputError, match="line 4"):
        read_portfolio(save(Data=[*BOOK, ["=A3", "=B3", "=C3"]]))


def test_limits(save, monkeypatch):
    for address in ("XFD1", "CAA1000000"):
        with pytest.raises(InputError, match="stray cells"):
            read_portfolio(save({address: 1}, Data=BOOK))
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match=r"unpacks to .* save the sheet as CSV"):
        read_portfolio(save(Data=BOOK))
