import pytest

from tests.inputs import BINARY, DNA, PROTEIN, STANDARD, fasta, models, nexus, said, sequences, sites

HALVES = [[1, 2, 3, 4], [5, 6, 7, 8, 9, 10, 11, 12]]
DEFAULT = ["GTR+G4"] * 2
BEST_SCHEME = """Settings used

alignment         : ./genes.phy
models            : JC, HKY+G
Subset | Best Model | # sites    | Partition names
1      | HKY+G      | 4          | first

Nexus formatted character sets
begin sets;
\tcharset Subset1 = 1-4;
\tcharset Subset2 = 5-12;
\tcharpartition PartitionFinder = Group1:Subset1, Group2:Subset2;
end;

Nexus formatted character sets for IQtree
Warning: it's up to you to check these models.

#nexus
begin sets;
\tcharset Subset1 = 1-4;
\tcharset Subset2 = 5-12;
\tcharpartition PartitionFinder = HKY+G:Subset1, JC:Subset2;
end;

RaxML-style partition definitions
DNA, Subset1 = 1-4
DNA, Subset2 = 5-12

MrBayes block for partition definitions
begin mrbayes;
\tcharset Subset1 = 1-4;
\tcharset Subset2 = 5-12;
\tpartition PartitionFinder = 2:Subset1, Subset2;
\tset partition=PartitionFinder;
\tlset applyto=(1) nst=2 rates=gamma;
end;
"""
CONFIGURATION = """## ALIGNMENT FILE ##
alignment = genes.phy;
models = all;
[data_blocks]
# two genes
a = 1-4;
b = 5-12;
[schemes]
search = greedy;
"""


def sets(more="", a="1-4", b="5-12"):
    return f"#nexus\nbegin sets;\ncharset a = {a};\ncharset b = {b};\n{more}\nend;\n"


def read(files, text, rows=DNA, **options):
    return files.read(fasta(rows), partitions=files.write("parts", text), **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (sets(a="DNA, 1-4", b="dna,5-8, 9-12"), DEFAULT),
        (sets("charpartition m = JC: a, K80+I: b;", "input: 1-4", "data/input:DNA, 5-."), ["JC", "K80+I"]),
        (sets("partition p = Left:a, Right:b;"), DEFAULT),
        (sets("partition p = 2: a, 5-8 9-12;"), DEFAULT),
        (
            sets("partition p = 2: a, b; partition q = 1: 1-12; set partition=p;").replace("sets", "mrbayes"),
            DEFAULT,
        ),
        (sets("charpartition p = mtDNA: a, mtRNA: b;"), DEFAULT),
        (sets("charpartition p = COI+COII: a, pos1+2: b;"), DEFAULT),
        (sets("charpartition p = COI+H3: a, 28S: b;"), DEFAULT),
        ("charset DNA = 1-2; charset a = DNA, 3-4; charset b = 5-12; charpartition p = x: a, y: b;", DEFAULT),
        (sets("charpartition p = HKY+I: 1-4, JC: 5-12;"), ["HKY+I", "JC"]),
        (sets(a="1 \u2013 4", b="5\u201412"), DEFAULT),
        ("[two genes]\ncharset a = 1-4;\ncharset b = 5-12;", DEFAULT),
        ("DNA, a = 1\u22124\nDNA, b = 5\u201112\\2, 6 \u2013 12\\2", DEFAULT),
        ("SYM+G4m+B, a = 1-4\nF81+FC+IO+B, b = 5-12", ["SYM+G4", "F81+F+I"]),
        ("DNAF, a = 1-4\nDNA+I, b = 5-12", ["GTR+F+G4", "GTR+I"]),
        ("ASC_DNA, a = 1-4\nDNAX, b = 5-12", ["GTR+ASC+G4", "GTR+G4"]),
        (BEST_SCHEME, ["HKY+G4", "JC"]),
        (CONFIGURATION, DEFAULT),
    ],
)
def test_dialects(files, text, expected):
    request = read(files, text)
    assert (sites(request), models(request)) == (HALVES, expected)


def test_an_inputs_own_sets_block_may_use_them_too(files):
    request = files.read(nexus(more=sets("partition p = Left:a, Right:b;", a="DNA, 1-4")[7:]))
    assert (sites(request), [p.name for p in request.analysis.partitions]) == (HALVES, ["Left", "Right"])


@pytest.mark.parametrize("scheme", ["", "charpartition p = one: a, two: b;"])
def test_charsets_can_mix_data_types(files, scheme):
    rows = {name: DNA[name] + PROTEIN[name] for name in DNA}
    request = read(files, sets(scheme, "DNA, 1-12", "AA, 13-24"), rows)
    assert [sequences(request, number) for number in range(2)] == [DNA, PROTEIN]


@pytest.mark.parametrize(
    ("more", "block", "what"),
    [
        ("", "charset l = 1-4; partition p = Left: l, Right: 5-12;", "a name for each part"),
        ("", "partition p = 1: 1-4, 2: 5-12;", "a name for each part"),
        (
            "",
            "charset l = DNA, 1-4; charset r = dna, 5-.; partition p = 2: l, r;",
            "a data type in a charset",
        ),
        (sets("charpartition p = Left: a, Right: b;")[7:], "", "a partition from a SETS block"),
    ],
)
def test_a_mrbayes_block_may_use_other_dialects_and_is_told_so(files, more, block, what):
    request = files.read(nexus(more=more, block=f"{block} set partition=p; lset applyto=(2) nst=2;"))
    assert (sites(request), models(request)) == (HALVES, ["F81", "HKY"])
    assert said(request).count(f"{what} is read here, but MrBayes refuses it") == 1


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("charset l = AA, 1-4;", "holds DNA data"),
        ("partition p = HKY+G: 1-4, JC: 5-12;", "cannot take the model"),
        ("partition p = Left: 1-4, Right: 6-12;", "no partition has site 5"),
    ],
)
def test_faults_of_other_dialects_in_a_mrbayes_block(files, block, message):
    files.refusal(nexus(block=block), message)


def test_a_partition_whose_name_mrbayes_takes_for_all(files):
    block = "charset al = 1-4; partition p = 2: al, 5-12; set partition=p; lset applyto=(al) nst=2;"
    request = files.read(nexus(block=block))
    assert models(request) == ["HKY", "F81"]
    assert 'takes "al" for the word "all"' in said(request)


def test_raxml_ngs_names_for_discrete_characters(files):
    rows = {name: STANDARD[name] + BINARY[name] for name in DNA}
    request = read(files, "MULTI3_MK+G, a = 1-6\nBIN+G+ASC_LEWIS, b = 7-12", rows)
    assert models(request) == ["MK+G4", "GTR2+ASC+G4"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sets("charpartition p = GRT+G: a, GRT+G: b;"), '"GRT" is not a model'),
        (sets("charpartition p = JC: a, K08: b;"), '"K08" is not a model'),
        (sets("charpartition p = GTRGAMMA: a, GTRGAMMA: b;"), "not a model"),
        (sets("charpartition p = GTR+Z: a, GTR+Z: b;"), '"\\+Z" is not known'),
        (sets("charpartition p = GTR*R2: a, GTR*R2: b;"), "cannot be read"),
        (sets("charpartition p = UNREST: a, UNREST: b;"), "is not supported.*give -m"),
        (sets(a="other.phy: 1-4"), '"other.phy", which is not the input'),
        (sets(a="CODON5, 1-4"), "CODON5 is not supported"),
        (sets(a="AA, 1-4"), "is for protein data"),
        (sets("partition p = 3: a, b;"), "declares"),
        (sets("partition p = 2: a, b; lset nst=6;").replace("sets", "mrbayes"), "a MrBayes block"),
    ],
)
def test_faults(files, text, message):
    files.refusal(fasta(), message, partitions=files.write("parts", text))


@pytest.mark.parametrize("label", ["GRT", "GTRR", "GTR-G"])
def test_a_name_that_is_nearly_a_model_is_pointed_out(files, label):
    request = read(files, sets(f"charpartition p = {label}: a, timeless: b;"))
    assert models(request) == DEFAULT
    assert "If you meant the model, write GTR" in said(request)


@pytest.mark.parametrize("lacking", ["UNREST+G4", "GTR+H3", "TN+F+G4"])
def test_the_option_replaces_a_files_models_if_one_is_lacking_or_newer_than_the_first_release(files, lacking):
    for text in (sets(f"charpartition p = K80: a, {lacking}: b;"), f"K80, a = 1-4\n{lacking}, b = 5-12"):
        request = read(files, text, model="HKY+G")
        assert (sites(request), models(request)) == (HALVES, ["HKY+G4"] * 2)
        assert "-m replaces the models" in said(request)


def test_the_option_replaces_only_the_models_of_its_data_type(files):
    rows = {name: DNA[name] + PROTEIN[name] for name in DNA}
    request = read(files, "UNREST, a = 1-12\nWAG, b = 13-24", rows, model="JC")
    assert models(request) == ["JC", "WAG"]
    assert 'Every site of "b" has the same rate' in said(request)
    path = files.write("parts", "JC, a = 1-12\nHIVb, b = 13-24")
    files.refusal(fasta(rows), "not supported.*-m LG", partitions=path, model="JC")


def test_a_files_model_that_can_be_used_stays_and_is_mentioned(files):
    request = read(files, "K80, a = 1-4\nDNAF, b = 5-12", model="JC")
    assert models(request) == ["K80", "JC"]
    assert 'come before -m, for "a"' in said(request)
