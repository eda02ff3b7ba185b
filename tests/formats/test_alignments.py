import bz2
import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcmcphy.errors import InputError
from mcmcphy.formats.newick import quote_name
from tests.inputs import (
    DNA,
    MIXED,
    MIXED_TYPE,
    PROTEIN,
    STANDARD,
    fasta,
    models,
    nexus,
    said,
    seeded,
    sequences,
)


def pieces(sequence, width):
    return [sequence[start : start + width] for start in range(0, len(sequence), width)]


def sequential(rows, width, label):
    return "".join(label(name) + "\n".join(pieces(row, width)) + "\n" for name, row in rows.items())


def interleaved(rows, width, label, again):
    blocks = zip(*(pieces(row, width) for row in rows.values()), strict=True)
    return "\n".join(
        "".join(
            f"{label(name) if again or not number else ''}{piece}\n"
            for name, piece in zip(rows, block, strict=True)
        )
        for number, block in enumerate(blocks)
    )


def counts(rows):
    return len(rows), len(next(iter(rows.values())))


def phylip(layout, label, **options):
    return lambda rows, width: " {} {}\n".format(*counts(rows)) + layout(rows, width, label, **options)


def in_nexus(layout, format="", **options):
    def write(rows, width):
        labels = " ".join(map(quote_name, rows))
        head = "#nexus\n[a [nested] comment; it's]\nBEGIN TAXA; DIMENSIONS NTAX={}; TAXLABELS {}; END;\n"
        head += "begin other; what; end;\nBegin Characters; Dimensions nchar = {}; Format gap=- {};\nMatrix\n"
        matrix = layout(rows, width, lambda name: f"{quote_name(name)} [x] ", **options)
        return head.format(len(rows), labels, counts(rows)[1], format) + matrix + ";\nendblock;\n"

    return write


def relaxed(name):
    return f"{name} "


def strict(name):
    return f"{name:10}"


WRITERS = {
    "fasta": lambda rows, width: sequential(rows, width, lambda name: f">{name}\n"),
    "clustal": lambda rows, width: (
        "CLUSTAL W\n\n" + interleaved(rows, width, relaxed, True).replace("\n\n", "\n  *: .\n\n")
    ),
    "relaxed sequential": phylip(sequential, relaxed),
    "relaxed interleaved": phylip(interleaved, relaxed, again=False),
    "named in every block": phylip(interleaved, relaxed, again=True),
    "strict sequential": phylip(sequential, strict),
    "strict interleaved": phylip(interleaved, strict, again=False),
    "nexus wrapped": in_nexus(sequential),
    "nexus interleaved": in_nexus(interleaved, "interleave", again=True),
    "nexus interleaved, unsaid": in_nexus(interleaved, again=True),
}


@st.composite
def saved_alignments(draw):
    layout = draw(st.sampled_from(sorted(WRITERS)))
    free = layout.startswith(("fasta", "nexus", "strict"))
    letters = st.text("abZ09_é.|=+," + " ()[]';:" * free, min_size=1, max_size=9).map(lambda name: "o" + name)
    names = draw(st.lists(letters.map(str.strip), min_size=4, max_size=7, unique=True))
    alphabet, start = draw(st.sampled_from([("ACGT?", "AC"), ("ARNDLKEFP?", "EFILPQ"), ("012?", "01")]))
    length = draw(st.integers(1, 30))
    rows = {name: start + draw(st.text(alphabet, min_size=length, max_size=length)) for name in names}
    case = draw(st.sampled_from([str.upper, str.lower]))
    text = WRITERS[layout]({name: case(row) for name, row in rows.items()}, draw(st.integers(5, 40)))
    text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n", " \n"])))
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])))
    return rows, gzip.compress(data) if draw(st.booleans()) else data


@settings(seeded, max_examples=400)
@given(case=saved_alignments())
def test_every_layout_is_read_back_however_it_was_saved(files, case):
    rows, data = case
    assert list(sequences(files.read(data)).items()) == list(rows.items())


@pytest.mark.parametrize("layout", WRITERS)
@settings(seeded, max_examples=40)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(files, layout, data):
    text = WRITERS[layout](DNA, 5)
    cut = data.draw(st.integers(0, len(text)))
    insert = data.draw(st.text("(){}[]'\";:,=>.-09Aé² \n", max_size=4))
    try:
        request = files.read(text[:cut] + insert + text[cut + data.draw(st.sampled_from([0, 1, 3, 999])) :])
    except InputError as error:
        assert error.path
    else:
        assert (
            sum(len(partition.characters.sites) for partition in request.analysis.partitions) == request.sites
        )


@pytest.mark.parametrize("layout", WRITERS)
@pytest.mark.parametrize("width", [5, 12])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dog", "bee", '"bee" is a duplicate'),
        ("ACCAA", "ACCA", '"dog" has 11 sites'),
        ("ACCAA", "ACCAAA", '"dog" has 13 sites'),
        ("ACCAA", "ACJAA", '"dog" has the unknown symbol "J" at site 3'),
        ("ACCAA", "AC–AA", '"dog" has the unknown symbol "–" at site 3'),
    ],
)
def test_a_fault_in_a_row_is_placed(files, layout, width, old, new, message):
    text = WRITERS[layout](DNA, width)
    error = files.refusal(text.replace(old, new, -1 if old == "dog" else 1), message)
    wanted = "dog" if "sites" in message else old
    assert wanted in text.splitlines()[error.line - 1]


@pytest.mark.parametrize("layout", [name for name in WRITERS if name not in ("fasta", "clustal")])
@pytest.mark.parametrize("width", [5, 12])
@pytest.mark.parametrize("wrong", ["11", "13"])
def test_a_wrong_count_of_sites_is_named(files, layout, width, wrong):
    text = WRITERS[layout](DNA, width).replace("12", wrong)
    error = files.refusal(text, f"given as {wrong}, but every sequence has 12")
    assert wrong in text.splitlines()[error.line - 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("((a,b),c);", "a tree"),
        ("hello", "not known"),
        (b"PK\x03\x04", "zip archive"),
        (gzip.compress(b">a\nACGT", mtime=0)[:-9], "cut off"),
        (">\nAC\n" + fasta(), "no name"),
        (fasta(dict(list(DNA.items())[:3])), "only 3 taxa"),
        ("6 12\n" + sequential(DNA, 12, relaxed), "6 taxa, but there are 5"),
        ("4 12\n" + sequential(DNA, 12, relaxed), "4 taxa, but there are 5"),
        (2 * WRITERS["relaxed sequential"](DNA, 12), "second alignment"),
        ("999999999 12\nant ACGT\n", "limit"),
        (nexus().replace("ntax=5", "ntax=6"), "ntax is 6, but the matrix has 5"),
        (nexus().replace("ntax=5", "ntax=4"), "ntax is 4, but the matrix has 5"),
        (nexus().replace("nchar=12", "nchar=99999999999"), "limit"),
        (nexus().replace("nchar=12;", "nchar=12"), "has no end"),
        (nexus().replace("\n; end", "\nend"), "has no end"),
        (nexus().replace("matrix", "matirx"), 'Did you mean "matrix"'),
        (nexus(datatype="dan"), "not a data type"),
        (nexus(datatype="continuous"), "continuous"),
        (nexus(datatype="dna transpose"), "not supported"),
        (nexus(datatype="mixed(dna:1-6,dna:8-12)"), "no partition has site 7"),
        (nexus(more="[never closed\nbegin x; end;"), "never closed"),
        (nexus(more="[" * 5000 + ";"), "limit"),
        (nexus(block="lset nst=6;").replace("mrbayes;", "mrbayes"), "has no end"),
        (nexus() + nexus(), "second matrix"),
        ("#NEXUS\nbegin trees; tree a = (a,b,c); end;", "no matrix"),
        (nexus(STANDARD | {"eel": "00021N"}, "standard"), 'unknown symbol "N"'),
    ],
)
def test_what_is_refused(files, text, message):
    files.refusal(text, message)


@pytest.mark.parametrize(
    ("format", "written", "meant"),
    [
        ("rna", "uU Rn X*.~-?", "TT{AG}???????"),
        ("nucleotide", "{A G}(c,t){AU}{RY} BDHVKM", "{AG}{CT}{AT}?{CGT}{AGT}{ACT}{ACG}{GT}{AC}"),
        ("dna missing=0 gap=_", "0_AAAAAAAA", "??AAAAAAAA"),
        ('dna equate="1=A 2={CG}"', "12AAAAAAAA", "A{CG}AAAAAAAA"),
        ("protein", "BZJX*UO{LK}nA", "{ND}{QE}{IL}????{LK}NA"),
        ("standard", "{01}(2 0)-?x34567", "{01}{02}???34567"),
        ('standard symbols="0~9 A B H"', "0abh999999", "0ABC999999"),
        ('standard symbols="xyz"', "xyz?xxxxxx", "012?000000"),
        ('standard respectcase symbols="abAB"', "aAbB{aA}(b B)x?aa", "0213{02}{13}??00"),
        ('standard symbols="0~9 a~c A" missing=B respectcase', "acAB{a~c}00000", "ACD?{ABC}00000"),
        ('standard respectcase symbols="01" equate="e={01} E=1"', "eE00000000", "{01}100000000"),
        ('standard symbols="aAb"', "aAbBaaaaaa", "0011000000"),
        ('dna respectcase equate="1=g"', "aCgUr{ac}1nAA", "ACGT{AG}{AC}G?AA"),
        ("protein respectcase missing=n", "nNlLxAAAAA", "?NLL?AAAAA"),
        ("restriction", "01{01}?-00000", "01???00000"),
    ],
)
def test_symbols(files, format, written, meant):
    rows = dict.fromkeys("abc", "?" * 10) | {"d": written}
    assert sequences(files.read(nexus(rows, format)))["d"] == meant


def test_respectcase_needs_no_datatype(files):
    rows = dict.fromkeys("abcd", "acAC")
    for format, meant in (('respectcase symbols="acAC"', "0123"), ("respectcase", "ACAC")):
        assert sequences(files.read(nexus(rows).replace("datatype=dna", format)))["d"] == meant


@pytest.mark.parametrize(
    ("format", "message"),
    [
        ('respectcase symbols="01A"', 'unknown symbol "a"'),
        ('respectcase symbols="01AX" equate="a=0"', 'unknown symbol "x"'),
        ('symbols="01" equate="A=0 a=1"', '"a" has two meanings'),
        ('equate="a=0" symbols="01A"', '"a" has two meanings'),
    ],
)
def test_symbols_that_differ_in_case_are_not_merged_silently(files, format, message):
    files.refusal(nexus(dict.fromkeys("abcd", "01Aax"), f"standard {format}"), message)


def test_bzip2_is_read_at_every_level(files):
    for level in range(1, 10):
        assert sequences(files.read(bz2.compress(fasta().encode(), level))) == DNA


@pytest.mark.parametrize("trailer", ["// end\nNotes.\n", "\n1\n(ant,bee,(cat,(dog,eel)));\n", "(ant,bee):0;"])
def test_notes_and_trees_may_follow_phylip(files, trailer):
    rows = "".join(f"{name} {row}\n" for name, row in DNA.items())
    assert sequences(files.read(f"5 12\n{rows}{trailer}")) == DNA


def test_pir_is_not_taken_for_fasta(files):
    files.refusal("".join(f">P1;{name}\ntitle\n{row}*\n" for name, row in PROTEIN.items()), "looks like PIR")


def test_a_set_of_states_may_be_a_run(files):
    assert (
        sequences(files.read(nexus(STANDARD, "standard").replace("010120", "{1~3}10120")))["ant"]
        == "{123}10120"
    )


def test_characters_ordered_by_default_are_reported(files):
    text = nexus(STANDARD, "standard", more="begin assumptions; options deftype=ord; end;")
    assert "not applied" in said(files.read(text))
    assert "not applied" not in said(files.read(text.replace("=ord", "=unord")))


def test_a_dot_matches_the_first_row_if_declared_or_evident(files):
    dotted = {"a": "ACGT", "b": "...A", "c": ".T?.", "d": "G..."}
    filled = {"a": "ACGT", "b": "ACGA", "c": "AT?T", "d": "GCGT"}
    assert sequences(files.read(nexus(dotted, "dna matchchar=."))) == filled
    evident = files.read(fasta(dotted))
    assert sequences(evident) == filled
    assert "same as the first" in said(evident)
    doubtful = files.read(fasta(dotted | {"d": "GC.."}))
    assert sequences(doubtful)["d"] == "GC??" and 'Read "." as missing' in said(doubtful)
    files.refusal(nexus(dotted | {"a": "AC.T"}, "dna matchchar=."), "matchchar")


@pytest.mark.parametrize(
    "text",
    [
        "CLUSTAL\n" + "".join(f"{name}   {row[:5]} {row[5:]}  12\n" for name, row in DNA.items()),
        "; a comment\n" + fasta().replace("AAAA", "AA\n;x\n AA"),
        "5 12 I\n" + sequential(DNA, 12, lambda name: f"{name}\n"),
        "5 12\n" + sequential(DNA, 12, relaxed).replace("ACCAA", "AC\nC\nAA"),
        nexus().replace("ACCAA", "{A}\n(C C)\nC\n[x]AA"),
        nexus().replace("\n", " "),
        nexus().replace("matrix", "title x; charstatelabels 1 'a;\nb' / 'c;', 2 it's; matrix"),
        "#NEXUS\nbegin taxa; taxlabels {}; end;\n".format(" ".join(DNA))
        + "begin characters; dimensions nchar=12; format nolabels; matrix\n{}; end;".format(
            "\n".join(DNA.values())
        ),
    ],
)
def test_rarer_layouts(files, text):
    assert sequences(files.read(text)) == DNA


def test_mixed_data_are_split_by_type(files):
    request = files.read(nexus(MIXED, MIXED_TYPE))
    assert [sequences(request, number) for number in range(3)] == [DNA, PROTEIN, STANDARD]
    assert models(request) == ["GTR+G4", "LG+G4", "MK+G4", "GTR2+G4"]


def test_taxa_are_numbered_as_in_the_taxa_block(files):
    text = nexus(block="delete 1;").replace(
        "#NEXUS", "#NEXUS\nbegin taxa; taxlabels eel dog cat bee ant; end;"
    )
    assert list(sequences(files.read(text)).items()) == list(DNA.items())[3::-1]


def test_the_data_type_can_be_forced(files):
    assert models(files.read(fasta(), datatype="aa")) == ["LG+G4"]


def test_identical_and_empty_sequences_are_kept(files):
    request = files.read(fasta(DNA | {"twin": DNA["ant"].lower(), "void": "-N?" * 4}))
    assert len(request.analysis.taxa) == 7
    assert 'No data for "void"' in said(request)
    assert 'Identical sequences, all kept: "ant", "twin".' in said(request)


def test_padding_written_by_r_is_missing_data(files):
    rows = {name: row.lower() for name, row in PROTEIN.items()} | {"eel": "aknecwena" + "NA" * 3}
    request = files.read(nexus(rows, "protein"))
    assert sequences(request)["eel"] == "AKNECWENA???"
    assert "NOT ALIGNED" in said(request)


def test_names_and_lines_may_be_very_long(files):
    rows = {name * 50_000: row * 20_000 for name, row in DNA.items()}
    for text in (fasta(rows), nexus(rows), WRITERS["relaxed sequential"](rows, 10**6)):
        request = files.read(text)
        assert (request.names, request.sites) == (tuple(rows), 240_000)
