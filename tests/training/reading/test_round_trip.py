"""Write a cohort in a random layout and dialect, and read it back unchanged."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import polars as pl
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from model_store.card import DAYS_PER_UNIT
from model_store.errors import InputError
from tests.training.reading.files import assert_same, read, small_cohort
from training.reading.tables.records import Body, read_records

SEEDED = settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
STYLES = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "thousands": st.booleans(),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "missing": st.sampled_from(["", "NA", ".", "NULL"]),
        "date": st.sampled_from(
            ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%Y%m%d", "%m/%d/%y %H:%M"]
        ),
        "event": st.sampled_from([("0", "1"), ("FALSE", "TRUE"), ("no", "Yes"), ("alive", "dead")]),
        "header": st.sampled_from([str, str.upper, " {} ".format]),
        "title": st.sampled_from([[], [["Kidney cohort, 2024"], []]]),
        "gzip": st.booleans(),
    }
)


def as_durations(patient, _):
    return [patient]


def as_dates(patient, rng):
    listed = date(1985, 1, 1) + timedelta(rng.randrange(9000))
    time, wait = patient.pop("time"), patient.pop("wait")
    transplant = None if wait is None else listed + timedelta(wait)
    return [
        patient
        | {"listing_date": listed, "transplant_date": transplant, "last_date": listed + timedelta(time)}
    ]


def as_intervals(patient, rng):
    time, wait = patient.pop("time"), patient.pop("wait")
    cuts = [0, rng.randint(0, time), time] if wait is None else [0, wait, time]
    first = patient | {"start": cuts[0], "stop": cuts[1], "event": 0, "transplanted": 0}
    return [first, patient | {"start": cuts[1], "stop": cuts[2], "transplanted": int(wait is not None)}]


LAYOUTS = {"durations": as_durations, "dates": as_dates, "start-stop": as_intervals}


def cell(name, value, style):
    if value is None or isinstance(value, str):
        return value or style["missing"]
    if isinstance(value, date):
        return value.strftime(style["date"])
    if name == "event":
        return style["event"][value]
    number = f"{value:,}" if style["thousands"] else str(value)
    return number.translate(str.maketrans(".,", ",.")) if style["decimal"] == "," else number


def written(rows, style, rng):
    names = rng.sample(list(rows[0]), len(rows[0]))
    lines = [[cell(name, row[name], style) for name in names] for row in rows]
    lines.insert(rng.randrange(len(lines)), [])
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=style["separator"], quoting=style["quoting"], lineterminator=style["newline"]
    )
    writer.writerows([*style["title"], map(style["header"], names), *lines])
    content = text.getvalue().encode(style["encoding"])
    return gzip.compress(content) if style["gzip"] else content


@SEEDED
@given(
    seed=st.integers(0, 999),
    layout=st.sampled_from(list(LAYOUTS)),
    style=STYLES,
    unit=st.sampled_from(list(DAYS_PER_UNIT)),
)
def test_a_cohort_reads_back_unchanged(write, seed, layout, style, unit):
    cohort, rng = small_cohort(40, seed), random.Random(seed)
    rows = [row for patient in cohort.to_dicts() for row in LAYOUTS[layout](patient, rng)]
    unit = unit if layout == "dates" else "days"
    found = read(write(written(rows, style, rng)), layout=layout, time_unit=unit, covariates="age,bmi,centre")
    in_unit = [pl.Series(name, cohort[name].to_numpy() / DAYS_PER_UNIT[unit]) for name in ("time", "wait")]
    assert_same(found, read(cohort.with_columns(in_unit), time_unit=unit))


@SEEDED
@given(rows=st.lists(st.lists(st.text('a" \n', max_size=4), min_size=1, max_size=4), min_size=1, max_size=6))
def test_cells_widths_and_lines_are_those_that_were_written(rows):
    text, lines = io.StringIO(), []
    for row in rows:
        lines.append(text.getvalue().count("\n") + 1)
        csv.writer(text, lineterminator="\n").writerow(row)
    found = read_records(Body(text.getvalue().encode(), 0, 1, ","), 4, range(4))
    assert (found.lines.tolist(), found.widths.tolist()) == (lines, [len(row) for row in rows])
    assert found.cells.fill_null("").rows() == [(*row, *[""] * (4 - len(row))) for row in rows]


@settings(SEEDED, max_examples=150)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 12), st.text('",;\n\r\t .-1e9/é\ufeff', max_size=4)),
        max_size=4,
    ),
    layout=st.sampled_from(list(LAYOUTS)),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(write, edits, layout):
    rows = [
        row for patient in small_cohort(4).to_dicts() for row in LAYOUTS[layout](patient, random.Random(0))
    ]
    text = pl.DataFrame(rows).write_csv()
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    try:
        cohort = read(write(text), layout=layout, drop_invalid=True)
    except InputError:
        return
    assert (cohort.entry >= 0).all()
    assert (cohort.entry <= cohort.time).all()
    assert not (cohort.wait > cohort.time).any()
