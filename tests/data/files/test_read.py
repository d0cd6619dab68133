import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from agp.data.files import sizes
from tests.data.files.tables import read_table

CLEAN = pd.DataFrame(
    {"größe": [1.234, np.nan, -4000], "site": ["a", "b c", None], "ok": [True, False, True]}
    | {"day": pd.to_datetime(["2024-01-31", "2024-02-01", None])}
)
TEXT = CLEAN.to_csv(index=False).encode()


def assert_clean(table):
    assert table.columns == CLEAN.columns.tolist()
    np.testing.assert_array_equal(
        [table.detect("größe"), table.detect("ok")], CLEAN[["größe", "ok"]].T.to_numpy(float)
    )
    assert table.detect("site").codes.tolist() == [0, 1, -1]
    assert table.detect("day").dt.day.fillna(0).tolist() == [31, 1, 0]


@pytest.mark.parametrize(
    "write",
    [
        *(
            lambda path, pack=pack: path.write_bytes(pack(TEXT))
            for pack in [bytes, gzip.compress, bz2.compress, lzma.compress]
        ),
        lambda path: CLEAN.to_csv(path, sep="\t", index=False, encoding="utf-16"),
        lambda path: CLEAN.to_parquet(path),
        lambda path: CLEAN.set_index("größe").to_parquet(path),
        lambda path: CLEAN.to_excel(path, index=False, engine="openpyxl", startrow=2, startcol=1),
    ],
)
def test_every_format_gives_the_clean_table_whatever_the_files_name(tmp_path, write):
    write(tmp_path / "data.xlsx")
    assert_clean(read_table(tmp_path / "data.xlsx"))


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(gzip.compress(TEXT))))
    assert_clean(read_table(Path("-")))


def test_the_largest_sheet_is_read_with_a_warning_unless_one_is_named(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": [7]}).to_excel(book, sheet_name="About", index=False)
        CLEAN.to_excel(book, sheet_name="Data", index=False)
    with pytest.warns(UserWarning, match="several sheets; 'Data', the largest"):
        assert_clean(read_table(path))
    assert read_table(path, sheet="About").columns == ["note"]
    with pytest.raises(ValueError, match="no sheet 'Dat'; did you mean 'Data'"):
        read_table(path, sheet="Dat")


def test_parquets_categories_stay_levels(tmp_path):
    pd.DataFrame({"code": pd.Categorical(["3", "1", "3"])}).to_parquet(tmp_path / "data")
    assert read_table(tmp_path / "data").detect("code").tolist() == ["3", "1", "3"]


def archive():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as opened:
        opened.writestr("data.csv", TEXT)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT)[:-9], "compressed, but is cut short"),
        (CLEAN.to_parquet()[:-9], "Parquet file, but is cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00", "not a workbook, or is damaged"),
        (archive(), "zip archive, unpack it"),
    ],
    ids=["gzip", "parquet", "xls", "zip"],
)
def test_a_damaged_file_is_refused_by_kind(tmp_path, content, message):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_table(tmp_path / "data")


def test_a_column_named_like_a_signature_is_text(tmp_path):
    (tmp_path / "data").write_bytes(b"PAR1,PAR2\n1,2\n")
    assert read_table(tmp_path / "data").columns == ["PAR1", "PAR2"]


@pytest.mark.parametrize(
    "write",
    [
        *(lambda frame, path, how=how: frame.to_csv(path, compression=how) for how in ["gzip", "bz2", "xz"]),
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.to_stata(path),
        lambda frame, path: frame.to_excel(path),
    ],
)
def test_a_file_that_expands_past_the_limit_is_refused(tmp_path, monkeypatch, write):
    monkeypatch.setattr(sizes, "MOST_BYTES", 30_000)
    write(pd.DataFrame({"x": np.full(4000, 1.234567)}), tmp_path / "data.xlsx")
    with pytest.raises(ValueError, match=r"expands to more than .* GB, which is the limit"):
        read_table(tmp_path / "data.xlsx")


def test_a_cell_past_the_limit_is_refused_and_a_long_one_is_cited_in_part(read):
    with pytest.raises(ValueError, match="line 3: a cell has more than 131,072 characters"):
        read(f"a,b\n1,2\n3,{'x' * 131_073}\n")
    with pytest.raises(ValueError, match=r"line 3, column 'b': 'x{60}'\.\.\. is not a number"):
        read(f"a,b\n1,2\n3,{'x' * 131_072}\n").numbers("b")
