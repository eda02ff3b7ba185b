"""Which dates are read, which way they run, and what the user is told. Their syntax is in test_dates.py."""

import json

import pytest
from typer.testing import CliRunner

import mcmcphy
from mcmcphy.cli.main import app
from tests.formats.test_dates import ISO, YEARS, named, years
from tests.inputs import DNA, fasta, nexus, said

AGES = [70, 0, 2600, 810, 1450]
WHOLE = [2000, 2001, 2004, 2003, 2002]
LATER = [f"2021-06-1{day}" for day in range(5)]
COUNTS = [4, 1, 7, 2, 9]
YEAR, MONTH, DAY = zip(*(map(int, date.split("-")) for date in ISO), strict=True)
MONTHS = [2000 + 15.5 / 366, 2001 + 45 / 365, 2004 + 75.5 / 366, 2003 + 349.5 / 365, 2002 + 135.5 / 365]


def table(files, head, *columns, row=None):
    form = row or ",".join(["{}"] * (1 + len(columns)))
    lines = [form.format(*cells) for cells in zip(DNA, *columns, strict=True)]
    return files.write("dates", "\n".join([head, *lines]))


def read(files, head, *columns, row=None, **options):
    return files.read(fasta(), dates=table(files, head, *columns, row=row), **options)


def ages(request):
    return list(request.analysis.clock.tip_ages)


def calibrated(text, block=None):
    return nexus(more=f"begin calibration;\n{text}\nend;\n", block=block)


@pytest.mark.parametrize(
    "heading",
    [
        *(
            "age",
            "Age (Ma)",
            "AGE_KA",
            "BP",
            "yBP",
            "calBP",
            "cal yr B.P.",
            "Ma",
            "Mya",
            "kya",
            "kyr",
            "height",
        ),
        *("tipHeight", "years_before_present", "YearsAgo", "date_bp", "14C date", "Age.yrs.", "year BCE"),
    ],
)
def test_headings_that_mean_ages(files, heading):
    request = read(files, f"name,{heading}", AGES)
    assert (ages(request), request.analysis.clock.youngest_date) == (AGES, None)
    assert f'column "{heading}" of dates. Time runs backward' in said(request)
    assert 'oldest tip is "cat" at "2600", and the youngest is "bee" at "0"' in said(request)


@pytest.mark.parametrize("head", ["", "name,time", "name,years", "name,date", "name,year", "name,stage"])
def test_numbers_that_may_run_either_way_need_the_option(files, head):
    files.refusal(fasta(), "--date-direction backward", dates=table(files, head, AGES))
    assert ages(read(files, head, AGES, date_direction="backward")) == AGES
    assert ages(read(files, head, AGES, date_direction="forward")) == [2600 - age for age in AGES]


@pytest.mark.parametrize("heading", ["day", "days_since_start_of_trial", "dpi", "generation", "Year (CE)"])
def test_headings_that_mean_elapsed_time(files, heading):
    assert years(read(files, f"name,{heading}", AGES)) == AGES


def test_a_heading_and_values_that_disagree(files):
    files.refusal(fasta(), "looks like a year.*--date-direction", dates=table(files, "name,age", WHOLE))
    assert ages(read(files, "name,age_bp", WHOLE)) == [0, 1, 4, 3, 2]
    files.refusal(fasta(), "not an age", dates=table(files, "name,date", ISO), date_direction="backward")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["70", "modern", "2,600", "810", "1,450"], AGES),
        (["70", "0", "2.600", "810", "1 450"], AGES),
        (["70 BP", "0", "2600 cal BP", "810BP", "1450 yr BP"], AGES),
        (["0,07", "0", "2,6", "0,81", "1,45"], [age / 1000 for age in AGES]),
        (["0.070", "0.000", "2.600", "0.810", "1.450"], [age / 1000 for age in AGES]),
        (["7e+04", "0", "2600000", "810000", "1450000"], [age * 1000 for age in AGES]),
        (["20", "-50", "2550", "760", "1400"], AGES),
    ],
)
def test_ways_to_write_an_age(files, cells, expected):
    assert ages(read(files, "name;age", cells, row="{};{}")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("2400-2800", "is a range"),
        ("2600 ± 40", "is a range"),
        (">2600", "is a range"),
        ("2.6 ka", "not in the unit"),
        ("2,625", "thousands or for decimals"),
        ("Holocene", "not a number"),
        ("NA", "has no date"),
    ],
)
def test_a_doubtful_age_is_refused(files, cell, message):
    path = table(files, "name;age", [*AGES[:2], cell, *AGES[3:]], row="{};{}")
    assert files.refusal(fasta(), message, dates=path).line == 4


@pytest.mark.parametrize(
    ("head", "columns", "warning"),
    [
        ("name,date_modified,sampled", (LATER, ISO), ""),
        ("name,ReleaseDate,CollectionDate", (LATER, ISO), ""),
        ("name,year,date", (WHOLE, ISO), ""),
        ("name,num_date,date", ([f"{year:.2f}" for year in YEARS], ISO), ""),
        ("name,length_bp,host_age,date", ([1701] * 5, COUNTS, ISO), ""),
        ("name,age,date", (COUNTS, ISO), 'not from "age"'),
        ("name,report_date,date", (LATER, ISO), 'not from "report_date"'),
        ("name,date,date_error", (ISO, COUNTS), '"date_error" is not used'),
        ("name,Day,Month,Year", (DAY, ["Jan", "Feb", "March", "Dec", "May"], YEAR), ""),
        ("name,sample_year,sample_month,sample_day,birth_month", (YEAR, MONTH, DAY, COUNTS), ""),
        ("name,y,m,d", (YEAR, [float(month) for month in MONTH], DAY), ""),
    ],
)
def test_the_column_of_sampling_dates_is_found(files, head, columns, warning):
    request = read(files, head, *columns)
    assert years(request) == pytest.approx(YEARS, abs=1e-9)
    assert [warning in each for each in request.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("head", "columns", "choice", "expected"),
    [
        ("name,date,collection_date", (LATER, ISO), "Collection date", YEARS),
        ("name,year,age_bp", (WHOLE, AGES), "year", WHOLE),
        ("name,submitted", (ISO,), "submitted", YEARS),
        ("name,min_year,max_year", (WHOLE, WHOLE), 3, WHOLE),
        ("", (DAY, MONTH, YEAR), "4,3,2", YEARS),
    ],
)
def test_rival_columns_need_the_option(files, head, columns, choice, expected):
    files.refusal(fasta(), "--date-column", dates=table(files, head, *columns))
    assert years(read(files, head, *columns, date_column=choice)) == pytest.approx(expected, abs=1e-9)
    files.refusal(fasta(), "no column", dates=table(files, head, *columns), date_column="when")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ('"batch" "year"', '"{0}" {2} {1}'),
        ("year,batch", "{0},{1},{2}"),
        ("batch,year", "{0},{2},{1}"),
        ("taxon\tyear\tbatch", "{2}\t{0}\t{1}\t{2}"),
        ('"name","year"', '"{0}","{0}",{1}'),
        ('"","name","year"', '"{2}","{0}",{1}'),
        ("Unnamed: 0,name,year,batch", "{2},{0},{1}.0,{2}"),
        (",0", "{0},{1}"),
        ("", "{0}={1},"),
    ],
)
def test_tables_from_r_pandas_and_beast(files, head, row):
    assert years(read(files, head, WHOLE, COUNTS, row=row)) == WHOLE


def test_rows_that_are_longer_than_the_header(files):
    assert ages(read(files, '"kya"', AGES, row='"{}" {}')) == AGES
    assert ages(read(files, "name years before present", AGES, row="{} {}")) == AGES
    assert years(read(files, "virus,date", WHOLE, row="{},{},5")) == [year + 0.5 for year in WHOLE]
    assert years(read(files, "", DAY, WHOLE, row="{} {} Jan {}"))[0] == 2000
    files.refusal(fasta(), "one more cell", dates=table(files, "batch,age", COUNTS, AGES))
    places = ["Oslo", "Paris, Texas", "Rome", "Bern", "Lima"]
    assert files.refusal(fasta(), "quotes", dates=table(files, "name,place,year", places, WHOLE)).line == 3


@pytest.mark.parametrize("form", ["{1}.{0}", "{1:02}.{0}", "{1}/{0}", "{0}{1:02}", "00/{1:02}/{0}"])
def test_ways_to_write_a_month(files, form):
    assert years(read(files, "name,date", list(map(form.format, YEAR, MONTH)))) == pytest.approx(
        MONTHS, abs=1e-9
    )


def test_years_of_an_era(files):
    cells = ["100 BC", "AD 541", "1348 CE", "1665", "1720"]
    assert years(read(files, "name,date", cells)) == [-99, 541, 1348, 1665, 1720]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2000.01", "2001.02", "2004.03", "2003.12", "2002.1"], "a year and a month"),
        (["1905-06-22", "1905-06-23", "1905-06-26", "1905-06-25", "1905-06-24"], "makes of a year"),
        ([36526, 36923, 38047, 37980, 37389], "count of days"),
        ([2000, 2001, 204, 2003, 2002], '"204" of "cat"'),
        ([2000, 2001, 2400, 2003, 2002], '"2400" of "cat"'),
        ([*ISO[:4], "1899-12-30"], '"eel" is how a spreadsheet shows an empty date'),
        ([*ISO[:4], "1/0/1900"], '"eel" is how a spreadsheet shows an empty date'),
    ],
)
def test_what_spreadsheets_and_typists_do_is_refused(files, cells, message):
    files.refusal(fasta(), message, dates=table(files, "name,date", cells))


@pytest.mark.parametrize(
    ("heading", "cells", "warning"),
    [
        ("date", [*ISO[:4], "1902-05-13"], 'Far older than all the other tips: "eel"'),
        ("date", [1990, 1991, 2019, 1992, 1993], 'Far younger than all the other tips: "cat"'),
        ("date", [1950, 1980, 2150, 2010, 2020], 'In the future: "cat"'),
        ("date", ["1970-01-01", 1975, 1980, 1985, 1990], 'missing date, so check it: "ant"'),
        ("age", [*AGES[:4], 145000], 'Far older than all the other tips: "eel"'),
        ("date", [2001] * 5, "Every tip has the same date"),
    ],
)
def test_an_outlier_is_named(files, heading, cells, warning):
    assert warning in "".join(read(files, f"name,{heading}", cells).warnings)


@pytest.mark.parametrize(
    ("form", "dates", "field"),
    [
        ("{1}_{0}", ISO, "field 1"),
        ("hCoV/{}/1999|EPI_77|{}|North America", ISO, "field 3"),
        ("{}_{}_KX1234.1", ISO, "field 2"),
        ("{}|{}|1701", ISO, "field 2"),
        ("{}_{}_x", [date.replace("-", "") for date in ISO], "field 2"),
        (
            "{}_{}",
            ["1_Jan_2000", "01_February_2001", "1_Mar_2004", "25_Dec_2003", "13_May_2002"],
            "last field",
        ),
        ("{}/{}/x", ["01JAN2000", "01FEB2001", "01MAR2004", "25DEC2003", "13MAY2002"], "field 2"),
        ("{}_{}", ["1_1_2000", "1_2_2001", "1_3_2004", "25_12_2003", "13_5_2002"], "last field"),
        ("{}_{}", [f"{'x_' * n}{date}{'_y' * (n % 2)}" for n, date in enumerate(ISO)], "wherever"),
    ],
)
def test_dates_in_any_field_of_the_names(files, form, dates, field):
    request = files.read(named(dates, form), dates="names")
    assert years(request) == pytest.approx(YEARS, abs=1e-9)
    assert field in said(request)
    assert not request.warnings


def test_rival_fields_need_the_option(files):
    alignment = named(map("{}|{}".format, ISO, LATER), "{}|{}")
    files.refusal(alignment, '--date-column 2 for "2000-01-01"', dates="names")
    for field in (2, -2):
        assert years(files.read(alignment, dates="names", date_column=field)) == pytest.approx(YEARS)
    lacking = named([*ISO[:4], "unknown"], "A/{}/12|{}|AB_77")
    files.refusal(lacking, '"A/eel/12.unknown.AB_77" has no date in field 2', dates="names")


def test_a_number_that_may_be_a_month_is_pointed_out(files):
    request = files.read(named(map("{:02}_{}".format, MONTH, YEAR)), dates="names")
    assert (years(request), "Only the year is read" in request.warnings[0]) == (WHOLE, True)


def test_ages_in_names(files):
    files.refusal(named(AGES), "--date-direction", dates="names")
    assert ages(files.read(named(AGES), dates="names", date_direction="backward")) == AGES
    assert ages(files.read(named(AGES, "{}_{}BP_7"), dates="names")) == AGES


@pytest.mark.parametrize(
    ("options", "expected", "youngest", "told"),
    [
        ("options scale=years direction=forwards;", [8, 8, 0, 3, 3], 10, "Time runs forward"),
        ("OPTIONS SCALE = days DIRECTION = backwards;", [0, 0, 8, 5, 5], None, "in days. Time runs backward"),
        ("options origin=1950 direction=backwards;", [0, 0, 8, 5, 5], 1948, "Time runs backward"),
        ("options origin=1950;", [8, 8, 0, 3, 3], 1960, "as in BEAST, larger numbers are later"),
    ],
)
def test_a_calibration_block(files, options, expected, youngest, told):
    text = calibrated(f"{options} tipcalibration a = 2: ant 'bee', 10:cat; TipCalibration c=7 : 4, eel;")
    apart = files.read(fasta(), dates=files.write("dates", text))
    for request in (files.read(text, clock="strict"), apart):
        clock = request.analysis.clock
        assert (ages(request), clock.youngest_date, clock.tree_prior) == (expected, youngest, "coalescent")
        assert told in said(request)


def test_a_calibration_block_is_never_dropped_in_silence(files):
    dates = "tipcalibration a = 2000: ant bee, b = 2010: cat dog eel;"
    for text in (calibrated(dates), calibrated(dates, "prset brlenspr=clock:uniform;")):
        assert "CALIBRATION block is not used. To use it, give --clock strict" in said(files.read(text))
    request = files.read(calibrated(dates), dates=table(files, "name,date", WHOLE))
    assert (years(request), "takes the place of" in said(request)) == (WHOLE, True)
    request = files.read(calibrated(dates), clock="strict", dates="none")
    assert (ages(request), request.analysis.clock.tree_prior) == ([], "uniform")
    assert files.read(calibrated(dates), dates="none").analysis.clock is None
    assumed = nexus(more="begin assumptions; calibrate pets = normal(50,2); end;")
    assert '"calibrate pets = normal(50,2)" is not applied' in said(files.read(assumed, clock="strict"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tipcalibration a = 1: 1-4;", 'no date for "eel"'),
        ("tipcalibration a = 1: 1-5, b = 2: cat;", '"cat" contradicts'),
        ("tipcalibration a = 1: 1-4, b = 2: eels;", 'Did you mean "eel"'),
        ("tipcalibration a = 1: 1-4 b = 2: eel;", "not a date and its taxa"),
        ("tipcalibration a = 1: 1-4, b = uniform(2,3): eel;", r'uncertain date "uniform\(2,3\)"'),
        ("tipcalibration a = 2001: 1-4, b = 2002-2005: eel;", "is a range"),
        ("tipcalibration a = 1: 1-5; nodecalibration n = 9: ant bee;", "nodecalibration is not supported"),
        ("options scale=aeons; tipcalibration a = 1: 1-5;", "not a value of scale"),
    ],
)
def test_what_a_calibration_block_cannot_have(files, text, message):
    files.refusal(calibrated(text), message, clock="strict")


def test_an_option_of_the_dates_with_no_dates(files):
    assert "--date-column has no effect" in said(files.read(fasta(), date_column="year"))


def test_check_reports_the_reading(files):
    path, dates = files.write("input", fasta()), table(files, "name,x,y", COUNTS, AGES)
    expected = {
        "source": 'column "y" of dates',
        "column": "y",
        "direction": "backward",
        "oldest": {"name": "cat", "written": "2600"},
        "youngest": {"name": "bee", "written": "0"},
    }
    found = mcmcphy.check(path, dates=dates, date_column="y", date_direction="backward")
    assert found["tree"]["clock"]["dates"] == expected
    words = ["check", str(path), "--dates", str(dates), "--date-column", "y", "--date-direction", "backward"]
    text, as_json = (CliRunner().invoke(app, words + more).stdout for more in ([], ["--json"]))
    assert json.loads(as_json.splitlines()[-1])["tree"]["clock"]["dates"] == expected
    rows = {" ".join(line.split()) for line in text.splitlines()}
    assert {'dates column "y" of dates', "oldest tip cat, at 2600", "youngest tip bee, at 0"} <= rows
    assert "time runs backward: larger values are older" in rows


OLD = [1870, 1800, 2010, 1990, 1905]  # ages that look like years
BACKWARD = [age - 1800 for age in OLD]


@pytest.mark.parametrize(
    "heading", ["RCYBP", "AMS date", "generations back", "days_prior", "date\n,(cal BP)"]
)
def test_ages_that_look_like_years(files, heading):
    assert ages(read(files, f"name,{heading}", OLD)) == BACKWARD


def test_a_method_of_dating_may_give_years(files):
    assert years(read(files, "name,14C date (cal AD)", OLD)) == OLD


@pytest.mark.parametrize(
    ("head", "column"),
    [
        ("name,years since death", AGES),
        ("name,age (days post infection)", AGES),
        ("name,cal BC/AD", AGES),
        ("name,age", [-age for age in AGES]),
        ("Radiocarbon results\nname,date", OLD),
        ("name,date", ["2003/04", "2005/06", "2008/09", "2009/10", "2010/11"]),
        ("name,date", ["2000.0101", "2001.0201", "2004", "2003.1225", "2002.0513"]),
    ],
)
def test_what_may_be_read_two_ways_is_refused(files, head, column):
    files.refusal(fasta(), "--date-direction", dates=table(files, head, column))


def test_years_before_our_era_may_be_negative(files):
    assert ages(read(files, "name,year", [-age for age in AGES])) == AGES


def test_a_column_of_units(files):
    assert ages(read(files, "name,date,unit", OLD, ["cal BP"] * 5)) == BACKWARD
    assert years(read(files, "name,year,era", OLD, ["BC", *["AD"] * 4])) == [-1869, *OLD[1:]]
    mixed = table(files, "name,age,units", AGES, ["ka", *["Ma"] * 4])
    files.refusal(fasta(), "one unit", dates=mixed)


@pytest.mark.parametrize("head", ["Yr,Mo,Dy", "year_collected,month_of_collection,day_of_collection"])
def test_a_year_finds_its_month_and_day(files, head):
    assert years(read(files, f"name,{head}", YEAR, MONTH, DAY)) == pytest.approx(YEARS)


def test_a_day_that_cannot_be_used_is_mentioned(files):
    assert 'Only the year is read, and not "doy"' in said(read(files, "name,year,doy", YEAR, DAY))


def test_a_hosts_age_gives_way_to_any_column_of_years(files):
    request = read(files, "name,age,sampled", COUNTS, WHOLE)
    assert years(request) == WHOLE
    assert 'not from "age"' in said(request)


@pytest.mark.parametrize(("form", "day"), [("dd/mm/yyyy", 31), ("MM-DD-YYYY", 1)])
def test_a_heading_may_give_the_order_of_day_and_month(files, form, day):
    request = read(files, f"name,date ({form})", [f"01/02/{year}" for year in (2001, 2002, 2003, 2005, 2006)])
    assert years(request)[0] == pytest.approx(2001 + day / 365)


def test_months_that_a_spreadsheet_has_shortened(files):
    request = read(files, "name,date", ["1.2", "2.2001", "3.2004", "12.2003", "5.2002"])
    assert years(request) == pytest.approx(MONTHS)


def test_an_empty_date_is_noticed_among_older_ones(files):
    request = read(files, "name,date", ["1968-03-04", "1970-01-01", *ISO[2:]])
    assert 'missing date, so check it: "bee"' in said(request)


@pytest.mark.parametrize(
    "dates",
    [
        ["1Jan_2000", "1Feb_2001", "01Mar_2004", "25Dec_2003", "13May_2002"],
        ["1_janv_2000", "1_fev_2001", "1_mars_2004", "25_dec_2003", "13_mai_2002"],
        ["1.I.2000", "1.II.2001", "1.III.2004", "25.XII.2003", "13.V.2002"],
        [f"{date}T09:30" for date in ISO],
    ],
)
def test_whole_dates_in_names(files, dates):
    assert years(files.read(named(dates), dates="names")) == pytest.approx(YEARS)


def test_ages_in_names_that_look_like_years(files):
    for row in ("{}_{}_BP", "{}_{}_cal_BP_x"):
        assert ages(files.read(named(OLD, row), dates="names")) == BACKWARD
    assert ages(files.read(named(["modern", *(f"{age}BP" for age in OLD[1:])]), dates="names")) == [
        0,
        *OLD[1:],
    ]
    assert years(files.read(named(OLD, "{}_{}_MA"), dates="names")) == OLD
    assert 'beside "BC"' in said(files.read(named(OLD, "{}_{}_BC"), dates="names"))


def test_a_tipcalibration_in_another_block_is_mentioned(files):
    text = nexus(more="begin assumptions; tipcalibration a = 2000: 1-3, b = 2010: 4 5; end;")
    assert "tipcalibration is not applied" in said(files.read(text, clock="strict"))


def test_row_names_with_an_empty_last_column(files):
    assert years(read(files, "passage\tyear\tnote", COUNTS, WHOLE, row="{}\t{}\t{}\t")) == WHOLE
    assert ages(read(files, "age_bp\tnote", AGES, row="{}\t{}\t")) == AGES
    assert years(read(files, "name\tyear\tpassage", WHOLE, COUNTS, row="{}\t{}\t{}\t")) == WHOLE


def test_the_only_column_is_read_whatever_date_it_is_called(files):
    request = read(files, "name,date_received", ISO)
    assert years(request) == pytest.approx(YEARS)
    assert "may not mean the time of sampling" in request.warnings[0]


def test_a_limit_of_an_age_runs_backward(files):
    assert ages(read(files, "name,max_cal_BP", OLD, date_column="max_cal_BP")) == BACKWARD
