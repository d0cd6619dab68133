import pytest

from tests.data.files.tables import read_table


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "data.csv").write_bytes(text.encode())
        return read_table(tmp_path / "data.csv", **options)

    return read


@pytest.fixture
def column(read):
    """Gives a table whose column x has the cells that are written between bars."""

    def column(cells, **options):
        return read("x;y\n" + "".join(f"{cell};2\n" for cell in cells.split("|")), **options)

    return column


@pytest.fixture
def said(recwarn):
    """Gives all the warnings so far, a line each."""
    return lambda: "\n".join(str(warning.message) for warning in recwarn)
