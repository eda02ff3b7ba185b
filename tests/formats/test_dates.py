import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcmcphy.errors import InputError
from tests.inputs import DNA, fasta, priors, said, seeded

YEARS = [2000, 2001 + 31 / 365, 2004 + 60 / 366, 2003 + 358 / 365, 2002 + 132 / 365]
ISO = ["2000-01-01", "2001-02-01", "2004-03-01", "2003-12-25", "2002-05-13"]


def years(request):
    clock = request.analysis.clock
    return [clock.youngest_date - age for age in clock.tip_ages]


def table(dates, row="{},{}", head=""):
    return head + "".join(row.format(name, date) + "\n" for name, date in zip(DNA, dates, strict=True))


def named(dates, row="{}_{}"):
    return fasta({row.format(name, date): DNA[name] for name, date in zip(DNA, dates, strict=True)})


@pytest.mark.parametrize(
    "dates",
    [
        ISO,
        [date.replace("-", "/") for date in ISO],
        [date.replace("-", "") for date in ISO],
        [date + " 00:00:00" for date in ISO],
        ["1/1/2000", "1/2/2001", "1/3/2004", "25/12/2003", "13/5/2002"],
        ["01/01/2000", "02/01/2001", "03/01/2004", "12/25/2003", "05/13/2002"],
        ["01.01.2000", "01.02.2001", "01.03.2004", "25.12.2003", "13.05.2002"],
        ["1 Jan 2000", "01-Feb-2001", "March 1, 2004", "2003-Dec-25", "13th May 2002"],
        ["1.I.2000", "1.ii.2001", "01-III-2004", "25.XII.2003", "13 V 2002"],
        ["1 de enero de 2000", "1 févr. 2001", "1. März 2004", "25 dic 2003", "13 maggio 2002"],
        [f"{year:.6f}" for year in YEARS],
        [f"{year:,.6f}" for year in YEARS],
        [f"{year:.6f}".replace(".", ",") for year in YEARS],
    ],
)
def test_ways_to_write_a_date(files, dates):
    request = files.read(fasta(), dates=files.write("dates", table(dates, "{};{}")))
    assert years(request) == pytest.approx(YEARS, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        table(ISO, "{}\t{}", "5\n"),
        table(ISO, "  {}   {}"),
        table(ISO, '"{}","{}"', '\ufeff"name","date"\r\n'),
        table(ISO, "{}; {} ;;", "sep=;\nMy samples;;;\n;;;\nStrain;Collection date;;\n") + ";;;\n",
        table(ISO, '7,{1},"a, b\nc",{0},2020-01-01', "id,Date,note,name,date_submitted\n")
        + "8,1999,,other,\n",
        table([date.replace("-", ",") for date in ISO], head="name,year,month,day\n"),
        table(ISO).upper().encode("utf-16"),
    ],
)
def test_ways_to_save_a_table(files, text):
    assert years(files.read(fasta(), dates=files.write("dates", text))) == pytest.approx(YEARS, abs=1e-9)


def test_a_count_of_the_rows_is_not_taken_for_numbered_taxa(files):
    alignment = fasta(dict(zip("12345", DNA.values(), strict=True)))
    rows = "".join(f'"{row}",{name},{ISO[int(name) - 1]}\n' for row, name in enumerate("31524", 1))
    for head in ('"","isolate","date"\n', "no,name,date\n"):
        request = files.read(alignment, dates=files.write("dates", head + rows))
        assert years(request) == pytest.approx(YEARS, abs=1e-9)
        mistyped = files.write("dates", head + rows.replace(",3,", ",3?x,"))
        files.refusal(alignment, 'no date for "3"', dates=mistyped)
    files.refusal(alignment, "2 columns could hold the names", dates=files.write("dates", rows))


@pytest.mark.parametrize("form", ["{}.0", '"{},00"', "00{}", "X{}", "no. {} "])
def test_rewritten_numbers_do_not_leave_the_dates_to_a_count_of_the_rows(files, form):
    alignment = fasta(dict(zip("12345", DNA.values(), strict=True)))

    def saved(order):
        rows = (f"{row},{form.format(name)},{ISO[int(name) - 1]}\n" for row, name in enumerate(order, 1))
        return files.write("dates", '"",isolate,date\n' + "".join(rows))

    files.refusal(alignment, "there is no date for", dates=saved("31524"))
    assert years(files.read(alignment, dates=saved("12345"))) == pytest.approx(YEARS, abs=1e-9)


@pytest.mark.parametrize("row", ["{}_{}", "A/{}/12/1999|{}", "{} x {}", "{}.1@{}"])
@pytest.mark.parametrize("dates", [ISO, [f"{year:.6f}" for year in YEARS]])
def test_dates_at_the_ends_of_names(files, row, dates):
    request = files.read(named(dates, row), dates="names")
    assert years(request) == pytest.approx(YEARS, abs=1e-6)
    assert request.analysis.clock.tree_prior == "coalescent"
    assert priors(request)["clock_rate"][0] == "lognormal"
    assert not request.warnings


def test_a_month_or_a_year_among_days_is_taken_at_its_middle(files):
    request = files.read(named(["2001-01", "2001-02-XX", "2001", "2001-01-01", "2001.25"]), dates="names")
    assert years(request) == pytest.approx(
        [2001 + 15.5 / 365, 2001 + 45 / 365, 2001.5, 2001, 2001.25], abs=1e-9
    )
    assert "only a year" in said(request)
    assert years(files.read(named(range(1990, 1995), "A_{}_2_{}"), dates="names")) == list(range(1990, 1995))


def test_a_column_of_ages_runs_backward(files):
    request = files.read(fasta(), dates=files.write("dates", table([0, 5, 30, 4000, 0], head="tip,age\n")))
    assert request.analysis.clock.tip_ages == (0, 5, 30, 4000, 0)


def test_the_order_of_day_and_month_can_be_given(files):
    path = files.write("dates", table(["01/02/2001"] * 4 + ["01/01/2001"]))
    assert years(files.read(fasta(), dates=path, date_order="dmy"))[0] == pytest.approx(
        2001 + 31 / 365, abs=1e-9
    )
    assert years(files.read(fasta(), dates=path, date_order="mdy"))[0] == pytest.approx(
        2001 + 1 / 365, abs=1e-9
    )


@pytest.mark.parametrize(
    ("date", "message"),
    [
        ("01/02/2003", "the day or the month may come first"),
        ("01/02/03", "no four-digit year"),
        ("Jan-03", "no four-digit year"),
        ("03", "two-digit year"),
        ("12.2003", "the others are years"),
        ("37653", "spreadsheet"),
        ("2003-02-30", "not a day of the calendar"),
        ("2003-2004", "a range"),
        ("unknown", "has no date"),
        ("springtime", "cannot be read"),
        ("", "has no date"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_line(files, date, message):
    path = files.write("dates", table([*ISO[:2], date, *ISO[3:]]))
    error = files.refusal(fasta(), message, dates=path)
    assert (error.line, '"cat"' in error.cause) == (3, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(ISO).replace("dog", "dogs"), 'no date for "dog". Did you mean "dogs"'),
        (table(ISO) + "cat,1999\n", "contradicts"),
        (table(ISO, "{},{},2020-01-01"), "2 columns"),
        (table(["13/01/2001", "01/13/2001", *ISO[2:]]), "has the day first"),
        ("", "no table"),
        (table(["1.998", "2.001", "2.003", "2.003", "2.010"], "{};{}"), "thousands"),
    ],
)
def test_faults_in_a_table(files, text, message):
    files.refusal(fasta(), message, dates=files.write("dates", text))


def test_faults_in_dated_names(files):
    files.refusal(fasta(), '"ant" does not end in a date', dates="names")
    files.refusal(named([98, 99, "01", "02", "03"]), "four-digit year", dates="names")
    files.refusal(named(ISO), "need the coalescent", dates="names", tree_prior="yule")
    files.refusal(named(ISO), "older than the oldest tip", dates="names", root_age=2)


@seeded
@given(date=st.lists(st.sampled_from(["2001", "02", "13", "0", "May", "XX", "²", *'-/.,T: "']), max_size=6))
def test_any_date_is_read_or_refused(files, date):
    try:
        request = files.read(fasta(), dates=files.write("dates", table([*ISO[:4], "".join(date)], "{}\t{}")))
    except InputError as error:
        assert error.path.name == "dates"
    else:
        assert years(request)[:4] == pytest.approx(YEARS[:4])
