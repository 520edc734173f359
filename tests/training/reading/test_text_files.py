import gzip
import os
import threading

import pytest

from tests.training.reading.files import assert_same, codes, flow, read, records, refusal, small_cohort
from training.reading.tables import records as scanning

CLEAN = small_cohort()
TEXT = CLEAN.write_csv()
HEADER, _, BODY = TEXT.partition("\n")


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT.encode("utf-16-be"), id="utf-16 with no mark"),
        pytest.param(TEXT.encode("utf-32"), id="utf-32"),
        pytest.param(TEXT.replace("\n", "\r\r\n"), id="doubled carriage returns"),
        pytest.param(TEXT.rstrip("\n"), id="no final newline"),
        pytest.param(f"sep=,\n{TEXT}", id="Excel's separator line"),
        pytest.param(f"Exported,2024-03-01\nSurvival time and event\n\n{TEXT}", id="details above"),
        pytest.param(f"{HEADER}\n,days,,days,(years),kg/m2,\n{BODY}", id="units"),
        pytest.param(f"{TEXT}Total,9,30,,,,\n\nSource: the registry\n", id="total and note"),
        pytest.param(f"```csv\n{TEXT}```\n", id="code fence"),
        pytest.param(f"{TEXT}(60 rows)\n", id="psql's count"),
        pytest.param(TEXT.replace("\n", ",\n"), id="separator ends every row"),
        pytest.param(f"{HEADER}\n" + BODY.replace("\n", ",\n"), id="separator ends all but the header"),
        pytest.param(f"{HEADER},\n{BODY}", id="separator ends only the header"),
        pytest.param(TEXT.replace(',"', ', "'), id="space before quotes"),
        pytest.param(TEXT.replace("Besançon, Est", "Besanc\u0327on,\u00a0Est", 1), id="other code points"),
        pytest.param(CLEAN.with_row_index("").write_csv(quote_style="non_numeric"), id="R's write.csv"),
        pytest.param(CLEAN.with_row_index("Unnamed: 0").write_csv(), id="pandas' index"),
        pytest.param(
            CLEAN.select(CLEAN["id"].alias(""), *CLEAN)
            .write_csv(separator=" ", quote_style="non_numeric", null_value="NA")
            .removeprefix('"" '),
            id="R's write.table",
        ),
    ],
)
def test_a_file_as_people_save_it_reads_like_the_clean_table(write, content):
    assert_same(read(write(content)), read(CLEAN))


def test_what_is_skipped_is_counted_and_footers_are_warned_of(write):
    cohort = read(write(f"Title\n\n{HEADER}\n\n{BODY},,,,,,\nTotal,1,2,3,4,5,\n"))
    assert flow(cohort) == {
        "lines above the header, skipped": 2,
        "blank rows, skipped": 2,
        "rows of totals or notes below the table, skipped": 1,
        "rows in the table": 60,
        "rows where 'event' is 1, read as death": 28,
        "patients": 60,
        "of them with a missing covariate, kept": CLEAN["bmi"].null_count(),
    }
    assert "line 66" in cohort.warnings[0].message


def test_a_category_named_total_is_no_footer(write):
    cohort = read(write("resection,time,event,wait\ntotal,5,1,\npartial,6,0,2\ntotal,7,1,\n"))
    assert len(cohort) == 3


@pytest.mark.parametrize(
    ("encoding", "centre"),
    [("cp1252", "Zürich"), ("cp1251", "Новосибирская область"), ("cp932", "東京の病院")],
)
def test_a_code_page_is_guessed_with_a_warning(write, encoding, centre):
    cohort = read(write(f"time,event,wait,centre\n5,1,,{centre}\n".encode(encoding)))
    assert cohort.covariates["centre"].to_list() == [centre]
    assert codes(cohort) == ["encoding_guessed"]


def test_a_named_encoding_is_used_and_a_wrong_one_names_the_line(write):
    path = write("time,event,wait,centre\n5,1,,Łódź\n".encode("cp1250"))
    assert read(path, encoding="cp1250").covariates.item() == "Łódź"
    assert "Line 2 is not valid utf-8" in refusal(path, encoding="utf-8")
    assert "no encoding 'klingon'" in refusal(path, encoding="klingon")


def test_one_damaged_line_does_not_turn_utf8_into_a_code_page(write):
    assert "Line 62 is not valid utf-8" in refusal(write(TEXT.encode() + b"a,1,1,,1,1,Z\xfcrich\n"))


@pytest.mark.parametrize("row", ["7,1", "7,1,2,5,60", "7,5,1,,"], ids=["short", "long", "shifted onto a gap"])
def test_a_ragged_row_is_refused_even_with_drop_invalid(write, row):
    path = write(f"time,event,wait,age\n5,1,,50\n6,0,1,40\n{row}\n8,0,,30\n")
    assert "Line 4: more or fewer cells" in refusal(path, drop_invalid=True)


def test_unquoted_decimal_commas_in_every_row_are_not_taken_for_row_names(write):
    assert "more or fewer cells" in refusal(write("id,time,event,wait,age\n1,5,1,,50,5\n2,6,0,1,40,5\n"))


def test_lines_are_the_files_own_past_titles_blanks_and_cells_of_two_lines(write, monkeypatch):
    monkeypatch.setattr(scanning, "_BLOCK", 8)
    path = write('Title\ntime,event,wait,note\n5,1,,"two\nlines"\n\n6,0,1,"a ""b"""\n-1,0,,x\n')
    assert "(line 7)" in refusal(path, covariates="")
    assert read(path, drop_invalid=True).covariates["note"].to_list() == ["two lines", 'a "b"']


@pytest.mark.parametrize("last", ['"', "x"], ids=["ditto marks", "never closed"])
def test_a_stray_quote_does_not_swallow_rows(write, last):
    path = write(f'time,event,wait,note\n5,1,,x\n6,0,1,"\n7,1,,x\n8,1,,{last}\n9,0,,x\n')
    assert "Line 3 opens a quote" in refusal(path, covariates="")


def test_a_file_cut_inside_a_quoted_cell_is_refused(write):
    assert "Line 3 opens a quote" in refusal(write('time,event,wait,c\n5,1,,"North"\n6,1,,"No'))


def test_an_inch_mark_is_just_text(write):
    cohort = read(write('time,event,wait,height\n5,1,,five 4"\n6,0,1,five 9"\n'))
    assert cohort.covariates["height"].to_list() == ['five 4"', 'five 9"']


def test_a_repeated_header_matters_only_if_that_column_is_used(write):
    path = write("time,event,wait,age,Age ,sex\n5,1,,50,51,F\n")
    assert "two covariates named 'Age'" in refusal(path)
    assert "2 columns are named 'AGE'" in refusal(path, covariates="AGE")
    assert read(path, covariates="sex").covariates.columns == ["sex"]


def test_the_exact_name_wins_over_one_that_differs_by_case(write):
    path = write("time,event,wait,age,Age,bmi,bmi\n5,1,,50,51,20,21\n")
    assert [read(path, covariates=name).covariates.item() for name in ("age", "Age")] == [50, 51]
    assert "2 columns are named 'bmi'" in refusal(path, covariates="bmi")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (HEADER, "no rows"),
        (BODY, "no header"),
        ("Ann Marker,F,North,yes,5,1\nBo Marker,M,South,no,6,0\n", "no header"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-30], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        ("<!DOCTYPE html><p>Sign in", "not a table"),
        (TEXT + "\0", "Line 62 holds a NUL"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 21 else "file",
)
def test_what_is_no_table_is_refused_with_the_cause(write, content, cause):
    message = refusal(write(content))
    assert cause in message
    assert "Marker" not in message


def test_a_missing_file_a_folder_and_a_wrong_type_are_input_errors(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.csv")
    assert "Can't read" in refusal(tmp_path)
    assert "not a list" in refusal([1, 2])


def test_a_pipe_can_be_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=("time,event,wait\n5,1,2\n",))
    writer.start()
    assert records(read(pipe)) == [(5, True, 2)]
    writer.join()
