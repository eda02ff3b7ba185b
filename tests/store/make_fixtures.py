"""Writes the archive of files that pins a new format version: `python -m tests.store.make_fixtures`."""

import contextlib
import os
import shutil
import signal
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mcmcphy
from mcmcphy.runner import spacing
from mcmcphy.runner.worker import Worker
from mcmcphy.store import writer
from mcmcphy.store.lock import Lock
from mcmcphy.store.reader import read_posterior, read_saved
from mcmcphy.store.records import Attachment, Output, Series
from mcmcphy.store.schema import FORMAT_VERSION, Standing

UNROOTED = "((alpha:0.1,beta:0.2):0.01,'gämma 3':0.15,(delta:0.1,(eps:0.05,zeta:0.1):0.1):0.01);"
DATED = "(((a_2020:0.10,b_2015:0.05):0.01,c_2018.5:0.095):0.1,(d_2020:0.12,e_2010:0.02):0.09);"
COMMON = {"chains": 2, "workers": 1, "precision": "double", "report": False, "quiet": True}


def simulate(tree, name):
    Path("tree.nwk").write_text(tree, "utf-8")
    made = mcmcphy.simulate("tree.nwk", model="HKY{4}+F{.3,.2,.2,.3}", sites=90, seed=1)
    Path(name).write_text(made.fasta(), "utf-8")


def partitioned(folder):
    """Finished, with its history, and a spacing of samples that is no release's default."""
    Path("genes.txt").write_text("HKY+G4, first = 1-60\nGTR+I, second = 61-90\n")
    odd = spacing.Spacing(30, 40)

    def respaced(plan):
        return replace(plan, problem=spacing._Respaced(plan.problem, odd, 0))

    options = {"partitions": "genes.txt", "constraint": ["eps,zeta"], "outgroup": "beta", "dag": "dag.h5"}
    options |= COMMON
    with patch.object(spacing, "with_stored_spacing", respaced):
        mcmcphy.run("genes.fasta", output=folder / "partitioned.h5", generations=1500, seed=11, **options)
    (folder / "partitioned.con.tre").unlink()
    made_up = Attachment("made up", (1500, 1500), {"estimate": -412.5}, {"powers": np.array([0, 0.25, 1])})
    writer.attach(folder / "partitioned.h5", "evidence", made_up, print)


def dated(folder):
    """Interrupted as a large job is, so that its newest rows are in a segment."""

    def advance(self, limit, seconds, original=Worker.advance):
        report = original(self, min(limit, 600), seconds)
        if report.runs[0][1].generation == 600:
            os.kill(os.getpid(), signal.SIGTERM)
        return report

    options = {"clock": "strict", "tree_prior": "coalescent", "dates": "names", "history": "full", **COMMON}
    with (
        patch.object(Worker, "advance", advance),
        patch.object(writer, "SMALL_BYTES", 1),
        contextlib.suppress(SystemExit),
    ):
        output = folder / "dated.h5"
        mcmcphy.run("dated.fasta", output=output, model="HKY", runs=1, generations=1000, seed=12, **options)


def series(folder):
    """The dated run again, with a made-up series: twice the length of each branch."""
    saved, (run,) = read_saved(folder / "dated.h5"), read_posterior(folder / "dated.h5").runs
    header = replace(saved.header, series=(Series("doubled", "made up", ("node",)),))
    lock = Lock(folder / "series.h5", print)
    job = writer.Writer(folder / "series.h5", header, lock, fresh=True)
    output = Output(run.samples, run.changes, run.proposals, run.splits, {"doubled": 2 * run.samples.length})
    job.add(0, output, Standing(run.statistics, 100))
    job.commit(saved.checkpoints, saved.remarks)
    lock.release()


def dag(folder):
    mcmcphy.Dag.search("genes.fasta", method="top", model="JC", iterations=3, seed=13).save("dag.h5")
    shutil.copy("dag.h5", folder)


def main():
    archive = Path(__file__).with_name(f"format_{FORMAT_VERSION}.zip")
    if archive.exists():
        raise SystemExit(f"{archive} exists, and the files of a released version are never made again")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        simulate(UNROOTED, "genes.fasta")
        simulate(DATED, "dated.fasta")
        folder = Path("files")
        folder.mkdir()
        for make in (dag, partitioned, dated, series):
            make(folder)
        shutil.make_archive(str(archive.with_suffix("")), "zip", folder)


if __name__ == "__main__":
    main()
