"""`mcmcphy dag`, from simulated files."""

import json
import signal
import sys
import warnings

import numpy as np
import pytest
from numba.core import event

import mcmcphy
from mcmcphy import Dag
from mcmcphy.cli.main import main
from mcmcphy.dag.limits import Limits
from mcmcphy.dag.pruning import Pruning
from tests.dag import naive
from tests.support import require

TREE = (0, ((1, (2, 3)), ((4, 5), (6, 7))))
NEWICK = f"{naive.unrooted(TREE)};".replace(" ", "")


@pytest.fixture
def dag(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that has an alignment and its tree. Gives the status and what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    rows = np.array(list("ACGT"))[naive.evolved(TREE, 150, np.random.default_rng(0))]
    (tmp_path / "in.fasta").write_text("".join(f">{t}\n{''.join(row)}\n" for t, row in enumerate(rows)))
    (tmp_path / "true.nwk").write_text(NEWICK)
    (tmp_path / "star.nwk").write_text(f"{NEWICK}\n(0,1,2,3,4,5,6,7);")
    (tmp_path / "other.nwk").write_text("(0,1,(2,x));")

    def run(command):
        monkeypatch.setattr(sys, "argv", ["mcmcphy", "dag", *command.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        return ending.value.code, printed.err if ending.value.code == 2 else printed.out

    return run


@pytest.mark.parametrize(("method", "iterations"), [("top", 12), ("generalized", 12), ("mcmc", 900)])
def test_a_search_finds_the_tree_and_its_seed_repeats_it(dag, tmp_path, method, iterations):
    options = f"--method {method} -m JC --iterations {iterations} --starts 2 --seed 3 --backend native"
    status, printed = dag(f"search in.fasta -o found.h5 {options} --json")
    assert (status, json.loads(printed)["iterations"]) == (0, iterations)
    status, printed = dag("coverage found.h5 --reference true.nwk --json --table curve.tsv")
    assert (status, json.loads(printed)["coverage"]) == (0, 1.0)
    last = (tmp_path / "curve.tsv").read_text().splitlines()[-1].split("\t")
    assert (last[0], last[2]) == (str(iterations), "1")

    found = Dag.load("found.h5")
    again = Dag.search(
        "in.fasta", method=method, model="JC", iterations=iterations, starts=2, seed=3, backend="native"
    )
    assert json.loads(printed)["topologies"] == found.topologies == again.topologies > 1
    assert found.sample(20, seed=1) == again.sample(20, seed=1)
    if method != "generalized":  # its scores are of many trees at once, and need not favour the best one
        assert found.most_probable_tree() in Dag.build(NEWICK)


def test_a_signal_stops_a_search_and_saves_its_dag(dag, monkeypatch):
    add = Pruning.add

    def interrupted(self, nni):
        if self.dag.step == 2:
            signal.raise_signal(signal.SIGINT)
        return add(self, nni)

    monkeypatch.setattr(Pruning, "add", interrupted)
    options = "--method top -m JC --max-time 1h --start-tree true.nwk --backend native"
    assert dag(f"search in.fasta -o found.h5 {options}")[0] == 130
    assert Dag.load("found.h5").describe()["iterations"] == 3


def test_a_dag_seeds_a_run_and_a_run_gives_a_dag(dag):
    Dag.build(NEWICK).save("seed.h5")
    options = {"model": "JC", "generations": 4000, "sample_every": 100, "seed": 1, "backend": "native"}
    options |= {"workers": 1, "report": False, "quiet": True}
    mcmcphy.run("in.fasta", output="plain", **options)
    mcmcphy.run("in.fasta", output="seeded", dag="seed.h5", **options)
    assert "less independent" in str(mcmcphy.diagnose("seeded.h5"))
    assert "less independent" not in str(mcmcphy.diagnose("plain.h5"))
    # With one seed, only the DAG can make the samples differ, and so their mean branch lengths.
    assert Dag.build("plain.h5").most_probable_tree() != Dag.build("seeded.h5").most_probable_tree()

    # The tree file comes first and lists the taxa in another order than the run.
    status, printed = dag("build true.nwk seeded.h5 -o built.h5 --burnin 0.5 --json")
    assert (status, json.loads(printed)["trees"]) == (0, 1 + 2 * 21)
    assert Dag.load("built.h5").most_probable_tree() in Dag.build(NEWICK)
    assert Dag.load("built.h5").coverage("seeded.h5", burnin=0.5).coverage == 1

    assert dag("learned plain.h5 -o learned.h5")[0] == 0
    assert Dag.load("learned.h5").most_probable_tree() in Dag.build(NEWICK)
    summary = mcmcphy.summarize("plain.h5", burnin=0)
    assert summary.newick("ccd") in Dag.build(Dag.build("plain.h5", edges="compatible").most_probable_tree())


def test_a_run_that_has_learned_nothing_gives_no_dag(dag):
    options = {"model": "JC", "generations": 10, "backend": "native", "workers": 1, "report": False}
    mcmcphy.run("in.fasta", output="short", quiet=True, **options)
    status, printed = dag("learned short.h5 -o new.h5")
    assert status == 2 and "no learned proposals" in printed


def test_generalized_pruning_refuses_a_backend_without_weighted_sums(dag, tmp_path):
    require(mcmcphy.backends("beagle")[0]["available"], "needs the BEAGLE library")
    options = "-m JC --iterations 3 --start-tree true.nwk --backend beagle"
    status, printed = dag(f"search in.fasta -o new.h5 --method generalized {options}")
    assert status == 2 and "needs weighted sums" in printed
    assert not (tmp_path / "new.h5").exists()
    assert dag(f"search in.fasta -o new.h5 --method top {options}")[0] == 0


@pytest.mark.parametrize(("limit", "compiling", "left"), [(90, 40, 49), (10, 40, 4), (2, 40, 1), (10, 0, 9)])
def test_compiling_counts_as_time_but_leaves_some(limit, compiling, left):
    now, said = [0.0], []
    limits = Limits(seconds=limit, clock=lambda: now[0], on_compiling=lambda: said.append(now[0]))
    with limits.watching_compiler():
        for _ in range(2):
            with event.trigger_event("numba:compile"), event.trigger_event("numba:compile"):
                now[0] += compiling / 2
    now[0] += 1
    assert (limits.elapsed(), limits.seconds_left(), said) == (1, left, [0])


def test_a_name_cannot_steer_the_terminal(dag):
    Dag.build("('a\x1b[2J',b,(c,d));").save("escape.h5")
    assert dag("show escape.h5")[1].count(r"a\x1b[2J") == 2


def test_build_show_export_and_plot(dag, tmp_path):
    assert dag("build true.nwk true.nwk -o built.h5 --edges compatible --outgroup 4")[0] == 0
    shown = json.loads(dag("show built.h5 --json")[1])
    assert [shown[key] for key in ("trees", "topologies", "outgroup", "its_probability")] == [2, 1, "4", 1]
    assert dag("export built.h5 --format newick --sample 3")[1].split() == [shown["most_probable_tree"]] * 3
    assert dag("export built.h5 --format dot")[1].count("->") == shown["edges"]
    assert dag("coverage built.h5 --reference true.nwk --plot curve.png")[0] == 0
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("build star.nwk -o new.h5", "star.nwk: tree 2 is not binary"),
        ("build true.nwk other.nwk -o new.h5", "other.nwk, line 1"),
        ("build true.nwk -o in.fasta", "exists already"),
        ("build true.nwk -o true.nwk --force", "one of the inputs"),
        ("search in.fasta -o true.nwk --start-tree true.nwk --force", "one of the inputs"),
        ("coverage old.h5 --reference true.nwk --table old.h5 --force", "one of the inputs"),
        ("learned old.h5 -o new.h5", "not a run"),
        ("build true.nwk -o in.fasta/new.h5", "cannot write here"),
        ("build true.nwk -o new.h5 --outgroup x", 'no taxon "x"'),
        ("build true.nwk -o new.h5 --burnin 25", "less than 1"),
        ("search in.fasta -o new.h5 --method best", "Choose top"),
        ("search in.fasta -o new.h5 --method top --threshold -700", "at least 0"),
        ("search in.fasta -o new.h5 --method top --max-time soon", "soon"),
        ("coverage true.nwk --reference true.nwk", "not a DAG file"),
        ("coverage old.h5 --reference other.nwk", "other.nwk, line 1"),
        ("coverage old.h5 --reference true.nwk --table new.h5", "no record of its growth"),
    ],
)
def test_bad_input_gets_one_message(dag, tmp_path, command, message):
    Dag.build(NEWICK).save("old.h5")
    status, printed = dag(command)
    assert (status, printed.count("\n")) == (2, 1)
    assert message in printed
    assert not (tmp_path / "new.h5").exists()
