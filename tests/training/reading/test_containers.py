"""SPSS and zip files, and the corners of SAS files and workbooks."""

import zipfile
from datetime import date

import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from tests.training.reading.changing import periods
from tests.training.reading.files import DATES, assert_same, flow, read, records, refusal, small_cohort
from tests.training.reading.test_registries import CENSORED, star

COHORT = small_cohort()
TEXT = COHORT.write_csv()


@pytest.mark.parametrize("compress", [False, True])
def test_an_spss_file_is_read(tmp_path, write, compress):
    pyreadstat.write_sav(COHORT, path := tmp_path / "c.sav", compress=compress)
    assert_same(read(path), read(COHORT))
    assert "again" in refusal(write(path.read_bytes()[:900]))


def test_spss_labels_and_missing_codes_are_read(tmp_path):
    frame = pl.DataFrame(
        {
            "time": [9.0, 5.0, 7.0],
            "event": ["M", "V", "V"],
            "wait": [4.0, 9999.0, 1.0],
            "race": [1.0, 2.0, 9.0],
            "bmi": [25.0, -8.0, 31.0],
            "sex": ["f", "m", "?"],
        }
    )
    labels = {
        "event": {"M": "Died", "V": "Alive"},
        "race": {1: "White", 2: "Asian", 9: "Refused"},
        "bmi": {-8: "Not measured"},
        "sex": {"f": "Female", "m": "Male"},
    }
    missing = {"wait": [9999], "race": [9], "bmi": [{"lo": -9, "hi": -1}], "sex": ["?"]}
    pyreadstat.write_sav(
        frame, path := tmp_path / "c.sav", variable_value_labels=labels, missing_ranges=missing
    )
    cohort = read(path)
    assert records(cohort) == [(9, True, 4), (5, False, None), (7, False, 1)]
    assert cohort.covariates.rows() == [("White", 25, "Female"), ("Asian", None, "Male"), (None, 31, None)]


def test_spss_keeps_dates_and_spans_in_seconds(tmp_path):
    new_year = 86_400.0 * (date(2020, 1, 1) - date(1582, 10, 14)).days
    frame = pl.DataFrame(
        {"listed": [new_year], "tx": new_year + 90_000, "last": new_year + 864_000, "event": 1}
    ).with_columns(time=864_000.0, wait=86_400.0)
    formats = {"listed": "ADATE10", "tx": "DATETIME20", "last": "SDATE10", "time": "DTIME11", "wait": "TIME8"}
    pyreadstat.write_sav(frame, path := tmp_path / "c.sav", variable_format=formats)
    assert records(read(path, **DATES, study_end="2020-01-06")) == [(5, False, 1)]
    assert records(read(path, covariates="")) == [(10, True, 1)]


@pytest.mark.parametrize("display", ["DTMONYY7.", "DTWKDATX29.", "E8601LX25.", "B8601DX26.", "DTYEAR4."])
def test_each_sas_format_of_a_datetime_is_one(tmp_path, display):
    frame = pl.DataFrame({"listed": [21915.0 * 86400], "tx": None, "last": [21925.5 * 86400], "event": [1.0]})
    formats = dict.fromkeys(("listed", "last"), display)
    pyreadstat.write_xport(frame.cast(pl.Float64), path := tmp_path / "c.xpt", variable_format=formats)
    assert records(read(path, **DATES, listed_from="2020-01-01")) == [(10, True, None)]


@pytest.mark.parametrize(
    "encoding", ["latin-1", "latin1", "Latin_1", "iso8859_15", "windows-1252", "mac-roman"]
)
def test_an_encoding_goes_by_any_of_its_names(tmp_path, write, encoding):
    frame = pl.DataFrame({"time": [5], "event": 1, "wait": 1, "centre": "Z?rich"})
    pyreadstat.write_xport(frame, path := tmp_path / "c.xpt")
    path = write(path.read_bytes().replace(b"Z?rich", "Zürich".encode(encoding)))
    assert read(path, encoding=encoding).covariates["centre"].to_list() == ["Zürich"]
    assert "There is no encoding 'latin-99'" in refusal(path, encoding="latin-99")


@pytest.mark.parametrize(("from_1904", "new_year"), [(False, 43831), (True, 42369)])
def test_a_workbooks_bare_day_counts_start_where_its_dates_do(tmp_path, from_1904, new_year):
    with xlsxwriter.Workbook(path := tmp_path / "c.xlsx", {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["listed", "tx", "last", "event"])
        sheet.write_row(1, 0, [new_year, new_year + 3, None, 1])
        sheet.write_datetime(1, 2, date(2020, 1, 11), book.add_format({"num_format": "yyyy-mm-dd"}))
    assert records(read(path, **DATES, listed_from="2020-01-01")) == [(10, True, 3)]


def zipped(folder, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path := folder / "cohort.zip", "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_zip_file_with_one_table_is_read_whatever_lies_beside_it(tmp_path):
    beside = {"export/": "", "README.txt": "Read me", "__MACOSX/export/._c.csv": "", "notes.pdf": "%PDF"}
    assert_same(read(zipped(tmp_path, beside | {"export/c.csv": TEXT.encode("utf-16")})), read(COHORT))
    for write, name in ((pl.DataFrame.write_parquet, "c.parquet"), (pyreadstat.write_sav, "c.sav")):
        write(COHORT, tmp_path / name)
        assert_same(read(zipped(tmp_path, {name: (tmp_path / name).read_bytes()})), read(COHORT))


def test_a_zipped_star_file_finds_its_names_in_the_same_zip(tmp_path):
    (source := tmp_path / "source").mkdir()
    star(source)
    path = zipped(tmp_path, {f"kidpan/{file.name}": file.read_bytes() for file in source.iterdir()})
    assert records(read(path, layout="star", organ="KI")) == list(CENSORED.values())


def test_any_other_zip_file_is_refused_with_the_cause(tmp_path, write):
    assert "a.csv, b.csv" in refusal(zipped(tmp_path, {"a.csv": TEXT, "b.csv": TEXT}))
    assert "no table" in refusal(zipped(tmp_path, {}))
    assert "save it as xlsx" in refusal(zipped(tmp_path, {"mimetype": "", "content.xml": ""}))
    assert "not read" in refusal(zipped(tmp_path, {"a.csv": TEXT}, zipfile.ZIP_BZIP2))
    content = zipped(tmp_path, {"a.csv": TEXT}, zipfile.ZIP_STORED).read_bytes()
    assert "damaged or cut short" in refusal(write(content[:-30]))
    assert "damaged or cut short" in refusal(write(content.replace(b"00007", b"00008")))


def test_a_zip_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("training.reading.tables.limits.EXPANSION_FROM", 1 << 10)
    assert "which is the limit" in refusal(
        zipped(tmp_path, {"a.csv": "time,event,wait\n" + "5,1,\n" * 100_000})
    )


def test_a_zip_file_may_part_its_folders_with_backslashes(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "c.zip", "w") as archive:
        for name in ("export\\", "export\\README.txt", "__MACOSX\\export\\._cohort.csv"):
            archive.writestr(name, "")
        archive.writestr("export\\cohort.csv", TEXT)
    assert_same(read(path), read(COHORT))


def test_a_cell_merged_down_a_column_holds_for_each_of_its_rows(tmp_path, write):
    with xlsxwriter.Workbook(path := tmp_path / "visits.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("B1:D2", "Visits")
        for number, row in enumerate([["id", "time", "meld"], [7, 0, 10], [None, 5, 12], [8, 0, 20]], 2):
            sheet.write_row(number, 1, row)
        sheet.merge_range("B4:B5", 7)
        sheet.merge_range("B6:B7", 8)  # into a row that is blank
        sheet.merge_range("B8:D9", "Exported by the laboratory")
    cohort = read(write("id,time,event,wait\n7,9,1,\n8,9,0,\n"), history=path, updated="meld")
    assert [period[:3] for period in periods(cohort)] == [(0, 0, 10), (0, 5, 12), (1, 0, 20)]
    assert flow(cohort)["in the history, cells merged with the one above, read as it"] == 1
