import pytest

import mcmcphy
from tests.inputs import DNA, PROTEIN, STANDARD, fasta, models, nexus, said, sequences

LONG_DNA = {name: row * 3 for name, row in DNA.items()}
LONG_PROTEIN = {name: row * 3 for name, row in PROTEIN.items()}


@pytest.mark.parametrize("odd", [["dog"], ["ant", "eel"]])
def test_protein_among_dna_does_not_change_the_type(files, odd):
    request = files.read(fasta(LONG_DNA | {name: LONG_PROTEIN[name] for name in odd}))
    assert sequences(request) == LONG_DNA | dict.fromkeys(odd, "?" * 36)
    assert f'Protein among DNA sequences, read as missing data: "{odd[0]}"' in said(request)


def test_dna_among_protein_is_named(files):
    rows = LONG_PROTEIN | {"eel": LONG_DNA["eel"]}
    for text in (fasta(rows), nexus(rows, "protein")):
        request = files.read(text)
        assert sequences(request) == rows
        assert 'like DNA: "eel".' in said(request)
    assert not files.read(fasta(LONG_PROTEIN)).warnings


def test_a_stray_letter_or_a_declared_type_is_still_an_error(files):
    files.refusal(fasta(LONG_DNA | {"cat": "EL" + LONG_DNA["cat"][2:]}), '"cat" has the unknown symbol "E"')
    files.refusal(fasta(LONG_DNA | {"cat": LONG_PROTEIN["cat"]}), '"cat" has the unknown', datatype="dna")


def test_a_taxon_with_only_the_protein_partition_is_not_odd(files):
    rows = {name: LONG_DNA[name] * 9 + PROTEIN[name] for name in DNA} | {"bee": "-" * 324 + PROTEIN["bee"]}
    request = files.read(fasta(rows), partitions=files.write("parts", "DNA, a = 1-324\nLG+G, b = 325-."))
    assert sequences(request, 1) == PROTEIN
    assert not request.warnings
    files.refusal(fasta(rows), "unknown symbol", partitions=files.write("parts", "a = 1-324\nb = 325-."))


@pytest.mark.parametrize(
    ("rows", "model", "gaps"), [(DNA, "JC", "-N?"), (PROTEIN, "WAG+G", "-X-"), (STANDARD, "MK", "?-?")]
)
def test_a_partition_with_no_data_is_named(files, rows, model, gaps):
    parts = files.write("parts", f"{model}, hollow = 1-3\n{model}, full = 4-.")
    request = files.read(fasta({name: gaps + row for name, row in rows.items()}), partitions=parts)
    assert 'Only gaps and missing data in partition "hollow":' in said(request)


def test_stops_in_protein_are_counted(files):
    rows = PROTEIN | {"bee": "AR*DCQEGHIM*", "eel": "AKNECWEGYIM*"}
    assert 'Read 3 stop codons ("*") as missing data, in "bee", "eel".' in said(files.read(fasta(rows)))
    assert "Read 1 stop codon " in said(files.read(nexus(rows, "protein", "exclude 12;")))
    assert "stop" not in said(files.read(nexus(rows, "protein gap=*")))


def test_the_advice_for_morphology_keeps_each_characters_states(files):
    assert "use the model MK+EACH+ASC+G4." in said(files.read(fasta(STANDARD)))
    followed = files.read(fasta(STANDARD), model="MK+EACH+ASC+G4")
    assert (models(followed), said(followed)) == (["MK+ASC+G4"], "")


def test_linked_partitions_have_their_own_counts_of_patterns(files):
    block = "partition p = 3: 1-4, 5-8, 9-12; set partition=p;"
    found = mcmcphy.check(files.write("input", nexus(block=block)))["partitions"]
    columns = list(zip(*DNA.values(), strict=True))
    expected = [(len(set(columns[start : start + 4])), [4]) for start in (0, 4, 8)]
    assert [(each["patterns"], each["states"]) for each in found] == expected
