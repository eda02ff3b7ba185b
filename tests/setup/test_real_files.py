import csv
import json
import subprocess
import sys

import pytest

import mcmcphy
from tests.inputs import DNA, fasta, nexus
from tests.support import shared

REFUSED = {
    "dna_single_18s_typos.nex": 'line 920: "preset" is not a MrBayes command',
    "dna_part_doublet_octopus.nex": "doublet model is not supported",
    "mixed_issr_12s.nex": "site 758 in 360-758 is out of range",
    "clock_nodata_graptolites.nex": "fossilized birth-death process is not supported",
}
MODELS = {
    "dna_part_butterfly.nex": ["GTR+I+G4", "HKY+I", "HKY+G4", "GTR+G4", "GTR+I+G4", "F81"],
    "dna_codonpos_fungi.nex": ["MIXED+G4"] * 2,
    "clock_dna_treebase.nex": ["HKY+I+G4"],
    "aa_single_exd.nex": ["Poisson+G4"],
    "morph_spiders.nex": ["MK+ASC+G4"],
}


def test_every_user_file_is_read_or_rightly_refused():
    index = shared("data/user-files/INDEX.tsv")
    for row in csv.DictReader(index.read_text().splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE):
        path = index.parent / row["file"]
        if path.name in REFUSED:
            with pytest.raises(mcmcphy.InputError, match=REFUSED[path.name]):
                mcmcphy.check(path)
            continue
        found = mcmcphy.check(path)
        types = {partition["datatype"] for partition in found["partitions"]}
        read = (str(found["taxa"]), str(found["sites"]), types.pop() if len(types) == 1 else "mixed")
        assert read == (row["taxa"], row["sites"], row["datatype"].replace("rna", "dna")), path.name
        if path.name in MODELS:
            assert [partition["model"] for partition in found["partitions"]] == MODELS[path.name]


def test_names_survive_whole():
    assert (
        "NHA1_prot,size=637,strand=+" in mcmcphy.check(shared("data/user-files/aa_single_nha.nex"))["names"]
    )
    first = mcmcphy.check(shared("data/user-files/fasta_punct_names_aa.fasta"))["names"][0]
    assert first == "Platypus (Ornithorhynchus anatinus);"


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "mcmcphy", "check", *arguments], capture_output=True, text=True
    )


def test_check_prints_one_object_and_keeps_warnings_apart(files):
    path = files.write("x", fasta(DNA | {"[red]twin": DNA["ant"]}))
    done = command(path, "--json", "-m", "HKY+G", "--prior", "shapepr=exp(2)", "--prior", "tratiopr=fixed(3)")
    found = json.loads(done.stdout)
    assert (found["taxa"], found["sites"], found["partitions"][0]["model"]) == (6, 12, "HKY{3}+G4")
    assert 0 < found["memory"]["single"] < found["memory"]["double"]
    assert done.stderr == 'warning: Identical sequences, all kept: "ant", "[red]twin".\n'


def test_check_shows_the_whole_model(files):
    block = "partition p=2:1-6,7-.; set partition=p; exclude 1; lset rates=gamma; prset ratepr=variable;"
    lines = {
        " ".join(line.split()) for line in command(files.write("x", nexus(block=block))).stdout.split("\n")
    }
    assert lines > {
        "5 taxa, 12 sites (1 excluded)",
        "2 7-. dna 6 sites 5 patterns F81+G4",
        "shape {1-2} exponential(rate 1)",
        "partition rates {1-2} dirichlet(1, 1)",
        "branch lengths gammadir(shape 1, rate 0.1, concentration 1, internal ratio 1)",
        "length 1,000,000 generations, and more if the verdict needs them",
    }


def test_bad_input_is_one_line_and_status_2(files):
    done = command(files.write("x", nexus(block="lset nst=7;")))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "x, line 12" in done.stderr
