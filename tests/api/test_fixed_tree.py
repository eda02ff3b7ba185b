import csv
import json
import math
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

import mcmcphy
from mcmcphy.model.substitution.proteins import PROTEIN_MATRICES
from tests.inputs import nexus
from tests.support import ROOT, program, shared

EXAMPLE, TREE = ROOT / "runs/example.fasta", ROOT / "runs/example.nwk"
REFERENCE_ROWS = 10
IQTREE_MATRICES = [name for name in PROTEIN_MATRICES if name != "mbVT"]


def command(*arguments, folder=ROOT):
    return subprocess.run(
        [sys.executable, "-m", "mcmcphy", *map(str, arguments)], cwd=folder, capture_output=True, text=True
    )


def written(folder, name, text):
    (folder / name).write_text(text, "utf-8")
    return folder / name


@pytest.mark.parametrize("number", range(REFERENCE_ROWS))
def test_reference_likelihoods(number):
    with shared("data/likelihoods/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) == REFERENCE_ROWS
    alignment, tree, model, expected = rows[number].values()
    for backend in ("native", "numba"):
        for precision, tolerance in (("double", {"abs": 0.002}), ("single", {"rel": 1e-6})):
            found = mcmcphy.log_likelihood(
                shared(f"data/{alignment}"),
                tree=shared(f"data/{tree}"),
                model=model,
                backend=backend,
                precision=precision,
            )
            assert found == pytest.approx(float(expected), **tolerance), (backend, precision)


def with_blanks(simulation, symbols):
    """FASTA in which a tenth of the cells are one of these symbols."""
    generator, lines = np.random.default_rng(1), []
    for name, sequence in simulation.sequences.items():
        cells = np.array(list(sequence))
        cells = np.where(
            generator.random(len(cells)) < 0.1, generator.choice(list(symbols), len(cells)), cells
        )
        lines.append(f">{name}\n{''.join(cells)}\n")
    return "".join(lines)


def assert_matches_iqtree(path, datatype, model):
    options = ["-s", path, "-st", datatype, "-te", TREE, "-m", model, "-blfix", "-keep-ident", "-nt", "1"]
    subprocess.run([program("iqtree2"), *options], check=True, capture_output=True)
    report = path.with_name(path.name + ".iqtree").read_text()
    expected = float(re.search(r"Log-likelihood of the tree: (\S+)", report)[1])
    for backend in ("native", "numba"):
        found = mcmcphy.log_likelihood(path, tree=TREE, model=model, backend=backend)
        assert found == pytest.approx(expected, abs=0.002), backend


@pytest.mark.parametrize("model", [*IQTREE_MATRICES, "LG+G4{0.5}", "WAG+F+I{0.2}+G4{1.3}", "JTT+FQ"])
def test_protein_likelihoods_match_iqtree(model, tmp_path):
    simulation = mcmcphy.simulate(TREE, model="WAG+G4{1}", sites=200, seed=1)
    assert_matches_iqtree(written(tmp_path, "a.fasta", with_blanks(simulation, "-X?BZJ")), "AA", model)


@pytest.mark.parametrize("matrix", ["jones", "dayhoff", "mtmam", "wag", "rtrev", "vt", "blosum", "lg"])
def test_a_blocks_protein_matrix_is_that_of_mrbayes(matrix, tmp_path):
    rows = mcmcphy.simulate(TREE, model="Poisson", sites=200, seed=1).sequences
    block = f"set autoclose=yes usebeagle=no; prset aamodelpr=fixed({matrix}); mcmc ngen=1 nruns=1 nchains=1;"
    path = written(tmp_path, "a", nexus(rows, "protein", block))
    subprocess.run([program("mb"), "a"], cwd=tmp_path, input=b"", capture_output=True, check=True)
    expected = float((tmp_path / "a.p").read_text().splitlines()[2].split()[1])
    found = mcmcphy.log_likelihood(path, tree=tmp_path / "a.t", backend="native")
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("states", [2, 5])
@pytest.mark.parametrize("model", ["MK", "MK+G4{0.7}", "MK+ASC", "MK+ASC+G4{0.7}", "ORDERED+ASC"])
def test_mk_likelihoods_match_iqtree(model, states, tmp_path):
    simulation = mcmcphy.simulate(TREE, model="MK+ASC", sites=80, states=states, seed=1)
    # IQ-TREE refuses +ASC if blanks could make a site constant.
    text = simulation.fasta() if "ASC" in model else with_blanks(simulation, "?-")
    assert_matches_iqtree(written(tmp_path, "a.fasta", text), "MORPH", model)


def test_rooting_and_polytomies_leave_the_likelihood_as_it_is(tmp_path):
    alignment = written(tmp_path, "a.fasta", ">a\nAC\n>b\nAC\n>c\nAG\n>d\nAT\n")
    same, other = 0.25 + 0.75 * math.exp(-0.4), 0.25 - 0.25 * math.exp(-0.4)
    constant = (same**4 + 3 * other**4) / 4
    varied = (same**2 * other**2 + 2 * same * other**3 + other**4) / 4
    for text in ("(a:.3,b:.3,c:.3,d:.3);", "((a:.3,b:.3,c:.3):.1,d:.2);", "((a:.3,c:.3):0,(b:.3,d:.3):0):7;"):
        found = mcmcphy.log_likelihood(
            alignment, tree=written(tmp_path, "t", text), model="JC", backend="native"
        )
        assert found == pytest.approx(math.log(constant * varied), abs=1e-12)


@pytest.mark.parametrize(
    ("tree", "options", "message"),
    [
        ("(a:1,b:1,c:1,d:1);", {"model": "HKY{2}+G4"}, r"no value to .*pi\(A\)"),
        ("(a:1,b,c:1,d:1);", {}, "1 of the tree's branches has no length"),
        ("(a:0,b:0,c:0,d:0);", {}, "impossible"),
        ("(a:1,b:1,c:1,e:1);", {}, '"e"'),
        ("(a:1,b:1,c:1,d:1);", {"precision": "half"}, "no precision"),
    ],
)
def test_a_likelihood_is_refused_rather_than_guessed(tree, options, message, tmp_path):
    alignment = written(tmp_path, "a.fasta", ">a\nAC\n>b\nAC\n>c\nAG\n>d\nAT\n")
    with pytest.raises(mcmcphy.InputError, match=message):
        options = {"model": "JC", "backend": "native"} | options
        mcmcphy.log_likelihood(alignment, tree=written(tmp_path, "t", tree), **options)


def test_partitions_have_one_rate_in_a_fixed_likelihood(tmp_path):
    parts = written(tmp_path, "parts", "DNA, a = 1-100\nDNA, b = 101-.\n")
    options = {"tree": TREE, "model": "K80{2}+G4{0.5}", "backend": "native"}
    whole = mcmcphy.log_likelihood(EXAMPLE, **options)
    assert mcmcphy.log_likelihood(EXAMPLE, partitions=parts, **options) == pytest.approx(whole, abs=1e-8)


def test_the_likelihood_command_prints_json():
    done = command("likelihood", EXAMPLE, "--tree", TREE, "-m", "K80{3}", "--backend", "native", "--json")
    expected = mcmcphy.log_likelihood(EXAMPLE, tree=TREE, model="K80{3}", backend="native")
    assert json.loads(done.stdout)["log_likelihood"] == expected


def test_the_example_comes_from_the_command_that_is_given_for_it(tmp_path):
    (line,) = re.findall(
        r"^mcmcphy (simulate .*) -o \S+$", (ROOT / "runs/README.md").read_text(), re.MULTILINE
    )
    assert command(*shlex.split(line), "-o", tmp_path / "a.fasta").returncode == 0
    assert (tmp_path / "a.fasta").read_text() == EXAMPLE.read_text()
    again = command(*shlex.split(line), "-o", tmp_path / "a.fasta")
    assert again.returncode == 2 and "--force" in again.stderr


def test_open_parameters_are_drawn_and_reported(tmp_path):
    tree = written(tmp_path, "t", "('Café au lait':.1,'b>c':.1,(c:.1,d:.1):.1);")
    first = mcmcphy.simulate(tree, model="HKY+FQ+G4", sites=30)
    assert list(first.parameters) == ["kappa", "alpha"]
    assert first == mcmcphy.simulate(tree, model="HKY+FQ+G4", sites=30, seed=first.seed)
    assert list(first.sequences) == ["Café au lait", "b>c", "c", "d"]
    assert {len(sequence) for sequence in first.sequences.values()} == {30}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "HKY+F"}, "counts frequencies"),
        ({"model": "JC", "states": 3}, "cannot have 3 states"),
        ({"model": "GTR2", "states": 3}, "cannot have 3 states"),
        ({"model": "MK", "states": 1}, "2 to 10"),
        ({"model": "HKZ"}, "not a model"),
        ({"sites": 0}, "0 sites"),
        ({"seed": -1}, "negative"),
    ],
)
def test_impossible_simulations_are_refused(options, message):
    with pytest.raises(mcmcphy.InputError, match=message):
        mcmcphy.simulate(TREE, **options)


def test_python_hears_the_warnings_that_the_command_prints(tmp_path):
    twice = written(tmp_path, "two.nwk", TREE.read_text() * 2)
    with pytest.warns(UserWarning, match="only the first is used"):
        mcmcphy.log_likelihood(EXAMPLE, tree=twice, model="JC")
    cut = written(tmp_path, "cut.nwk", "(a:1,b:1,(c:1,d:1):1);\n" * 8 + "(a:1,b")
    with pytest.warns(UserWarning, match="cut off"):
        mcmcphy.export(cut)


def test_an_option_that_would_do_nothing_is_refused():
    with pytest.raises(TypeError, match="clock"):
        mcmcphy.log_likelihood(EXAMPLE, tree=TREE, model="JC", clock="strict")
