import datetime
import gzip
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.data.files.tables import read_table

FRAME = pd.DataFrame(
    {
        "LEAD": [0, 1.234, np.nan],
        "SITE": ["NA", "1.10", ""],
        "DAY": [datetime.date(2024, 1, 31), datetime.date(1959, 2, 1), None],
    }
)
WRITERS = {
    "transport 5": partial(pyreadstat.write_xport, file_format_version=5),
    "transport 8": pyreadstat.write_xport,
    "Stata 8": partial(pyreadstat.write_dta, version=8),
    "Stata 15": pyreadstat.write_dta,
    "SPSS": pyreadstat.write_sav,
    "SPSS compressed": partial(pyreadstat.write_sav, compress=True),
    "SPSS portable": pyreadstat.write_por,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_keeps_its_values_and_types(path, kind, pack):
    WRITERS[kind](FRAME, path)
    path.write_bytes(pack(path.read_bytes()))
    table = read_table(path)
    np.testing.assert_allclose(table.detect("LEAD"), FRAME["LEAD"], rtol=1e-14)
    assert table.detect("SITE").add_categories("").fillna("").tolist() == ["NA", "1.10", ""]
    assert table.detect("DAY").dt.year.fillna(0).tolist() == [2024, 1959, 0]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(path, kind):
    WRITERS[kind](pd.concat([FRAME] * 50), path)
    path.write_bytes(path.read_bytes()[:-203])
    with pytest.raises(ValueError, match=r"file, but is cut short or damaged"):
        read_table(path)


@pytest.fixture(params=["Stata", "SPSS"])
def survey(request, path):
    """The last row holds what the file itself declares to be missing."""
    gap = "a" if request.param == "Stata" else -1
    frame = pd.DataFrame({"smokes": [2, 1, 9, gap], "age": [40, 99, 61, gap]})
    labels = {"smokes": {1: "never", 2: "daily", 9: "Refused", gap: "skipped"}, "age": {99: "Refused"}}
    if request.param == "Stata":
        options = {"missing_user_values": {name: [gap] for name in frame}}
        pyreadstat.write_dta(frame, path, variable_value_labels=labels, **options)
    else:
        options = {"missing_ranges": {"smokes": [gap], "age": [{"lo": -5, "hi": 0}]}}
        pyreadstat.write_sav(frame, path, variable_value_labels=labels, **options)
    return path


def test_a_column_whose_values_all_have_labels_has_those_as_levels(survey):
    table = read_table(survey)
    found = table.detect("smokes")
    assert (found.categories.tolist(), found.codes.tolist()) == (["never", "daily", "Refused"], [1, 0, 2, -1])
    assert table.levels("smokes", known={"1", "2"})[:2].tolist() == [2, 1]


def test_a_number_that_is_labelled_as_no_answer_is_refused_as_a_code(survey):
    table = read_table(survey)
    np.testing.assert_array_equal(table.detect("age"), [40, 99, 61, np.nan])
    with pytest.raises(ValueError, match=r"'age' .* labels 99 as 'Refused'.* --missing 99.* --keep age"):
        table.refuse_labelled_codes("age")
    read_table(survey, missing=["99"]).refuse_labelled_codes("age")


def test_a_scale_whose_ends_have_labels_holds_numbers(path):
    labels = {"x": {1: "not at all", 5: "very"}}
    pyreadstat.write_sav(pd.DataFrame({"x": [1, 2, 5]}), path, variable_value_labels=labels)
    table = read_table(path)
    table.refuse_labelled_codes("x")
    assert table.detect("x").tolist() == [1, 2, 5]


@pytest.mark.parametrize("missing", [["refused"], ["9", "99.0"]])
def test_a_missing_code_is_given_by_its_label_or_its_number(survey, missing):
    table = read_table(survey, missing=missing)
    assert table.detect("smokes").codes.tolist() == [1, 0, -1, -1]
    np.testing.assert_array_equal(table.detect("age"), [40, np.nan, 61, np.nan])


def test_codes_that_share_a_label_stay_apart(path):
    labels = {"x": {1: "other", 2: "other", 3: "farm"}}
    pyreadstat.write_sav(pd.DataFrame({"x": [1, 2, 3]}), path, variable_value_labels=labels)
    assert read_table(path).detect("x").tolist() == ["other (1)", "other (2)", "farm"]


def test_a_transport_file_in_a_code_page_is_read(path):
    pyreadstat.write_xport(pd.DataFrame({"SITE": ["K~ln", "Oslo"]}), path)
    path.write_bytes(path.read_bytes().replace(b"K~ln", b"K\xf6ln"))
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert read_table(path).detect("SITE")[0] == "K\xf6ln"
    assert read_table(path, encoding="windows-1251").detect("SITE")[0] == "K\u0446ln"
    with pytest.raises(ValueError, match="text that is not utf-8"):
        read_table(path, encoding="utf8")


def test_a_transport_file_of_several_data_sets_is_refused(path):
    WRITERS["transport 5"](FRAME, path)
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(ValueError, match="holds 2 data sets"):
        read_table(path)


def test_sas_labels_come_from_a_catalogue_beside_the_file(path, monkeypatch):
    """No library here writes a catalogue, so its reader is replaced."""
    pyreadstat.write_xport(pd.DataFrame({"SEX": [2, 1]}), path, variable_format={"SEX": "SEXF8."})
    path.with_name("formats.sas7bcat").write_bytes(b"damaged")
    with pytest.warns(UserWarning, match="formats.sas7bcat could not be read"):
        assert read_table(path).detect("SEX").tolist() == [2, 1]
    about = SimpleNamespace(value_labels={"SEXF": {1.0: "male", 2.0: "female"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path: (None, about))
    with pytest.warns(UserWarning, match="value labels were taken from"):
        assert read_table(path).detect("SEX").tolist() == ["female", "male"]


def test_a_sas_data_set_is_told_by_its_opening(path):
    path.write_bytes(bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011"))
    with pytest.raises(ValueError, match="is a SAS file, but is cut short"):
        read_table(path)
