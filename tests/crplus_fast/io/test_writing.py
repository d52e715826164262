import csv
import os

import openpyxl
import polars as pl
import pytest

from crplus_fast import InputError
from crplus_fast.io import check_outputs, write_all, write_table, write_text

IDS = ["=1+1", "+49", "-5", "@x", " =1", "007", "<r>&</r>", 'a,"b"']
VALUES = [0.1 + 0.2, -1 / 3, 1e-300, 272897106.04608786, 0.0, 1.0, 2.0, 3.0]
FRAME = pl.DataFrame({"=id": IDS, "value": VALUES})


@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.TSV", "\t")])
def test_text_files(tmp_path, name, delimiter):
    write_table(FRAME, tmp_path / name)
    header, *rows = csv.reader((tmp_path / name).read_text().splitlines(), delimiter=delimiter)
    assert header == ["'=id", "value"]
    assert [row[0] for row in rows] == ["'" + x for x in IDS[:5]] + IDS[5:]
    assert [float(row[1]) for row in rows] == VALUES


def test_workbook_and_parquet(tmp_path):
    write_all({tmp_path / "out.xlsx": FRAME, tmp_path / "out.parquet": FRAME})
    assert pl.read_parquet(tmp_path / "out.parquet").equals(FRAME)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(x.value, x.data_type) for x in sheet["A"]] == [(x, "s") for x in ["=id", *IDS]]
    assert [x.value for x in sheet["B"][1:]] == VALUES


def test_one_failure_changes_no_file(tmp_path, file):
    old = file("old", "a.csv")
    with pytest.raises(InputError, match="holds 1,048,575 rows"):
        write_all({old: FRAME, tmp_path / "b.xlsx": pl.select(pl.int_range(1_048_576))})
    assert (os.listdir(tmp_path), old.read_text()) == (["a.csv"], "old")


def test_a_failed_move_is_undone(tmp_path, file, monkeypatch):
    old, move = file("old", "a.txt"), os.replace

    def fail_on_last(source, target):
        if target.name == "c.txt":
            raise PermissionError(13, "open in another program")
        move(source, target)

    monkeypatch.setattr(os, "replace", fail_on_last)
    with pytest.raises(InputError, match="open in another program"):
        write_all({old: "new", tmp_path / "b.txt": "new", tmp_path / "c.txt": "new"})
    assert (os.listdir(tmp_path), old.read_text()) == (["a.txt"], "old")


def test_replacing_keeps_the_link_and_the_permissions(tmp_path, file):
    (old := file("old", "a.txt")).chmod(0o600)
    (link := tmp_path / "link.txt").symlink_to(old)
    write_text("né", link)
    assert (old.read_bytes(), old.stat().st_mode & 0o777) == ("né".encode(), 0o600)
    assert link.is_symlink()


def test_check_outputs(tmp_path, file):
    book = file("exposure,pd")
    (tmp_path / "soft.csv").symlink_to(book)
    os.link(book, tmp_path / "hard.csv")
    (tmp_path / "folder.csv").mkdir()
    for names, message in [
        (["book.csv"], "overwrite the input"),
        (["soft.csv"], "overwrite the input"),
        (["hard.csv"], "overwrite the input"),
        (["a.csv", "folder.csv/../a.csv"], "two outputs"),
        (["missing/a.csv"], "no folder"),
        (["folder.csv"], "not a file"),
        (["a.xls"], "end the name"),
    ]:
        paths = [tmp_path / name for name in names]
        for outputs, tables in ((paths, []), ([], paths)):
            with pytest.raises(InputError, match=message):
                check_outputs(outputs, [None, book], tables=tables)
    with pytest.raises(InputError, match="name of a table"):
        check_outputs([], [], tables=[tmp_path / "a.html"])
    check_outputs([tmp_path / "a.html", None], [book], tables=[tmp_path / "a.xlsx"])
    assert len(os.listdir(tmp_path)) == 4
