"""The verdict, with every diagnostic behind it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcmcphy.summaries.history import COMMON, ideal_visits, round_trips, tabulate_moves
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.plain import aligned, number, plain, printable
from mcmcphy.summaries.reference import Reference, compare
from mcmcphy.summaries.split_table import abridged, side_names, standard_deviations
from mcmcphy.summaries.summary_trees import TreeMaker, consensus_splits, usual_threshold
from mcmcphy.summaries.topologies import Topologies
from mcmcphy.summaries.tree_space import (
    CREDIBLE,
    TreeMap,
    find_islands,
    robinson_foulds_map,
    spr_map,
    topological_ess,
)
from mcmcphy.summaries.verdict import judge_kept

_SPLITS_SHOWN = 10


class Table(NamedTuple):
    """For people. The first column is text, and the others are numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    hints: Sequence[str] = ()  # the first column in full


class Findings:
    """What the text, the JSON and the report are all made from."""

    def __init__(self, kept: Kept, sources: Sequence[Path], reference: Reference | None = None) -> None:
        self.kept, self.verdict = kept, judge_kept(kept, sources)
        self.topologies = Topologies(kept)
        self.consensus = TreeMaker(kept).make(consensus_splits(kept, usual_threshold(kept.posterior)))
        self.islands = find_islands(kept, self.topologies)
        self.maps = {"robinson_foulds": robinson_foulds_map(kept), "spr": spr_map(kept, self.topologies)}
        self.pseudo_ess = topological_ess(kept)
        truth = reference or Reference(kept.index.key, kept.split_probability)
        self.moves = tabulate_moves(kept, *truth)
        self.ideal_efficiency = float(ideal_visits(truth.probability[truth.probability > COMMON]).sum())
        self.round_trips = round_trips(kept, self.topologies, CREDIBLE)
        self.comparisons = compare(kept, reference) if reference else []
        self.ladders = [run.statistics for run in kept.posterior.runs if run.statistics]

    def figures(self) -> dict[str, Any]:
        deviations, sackin = standard_deviations(self.verdict.splits.by_run), self.consensus.sackin()
        return {
            "largest_sdsf": float(deviations.max()) if len(deviations) else None,
            "topological_ess": float(np.median(self.pseudo_ess)) if len(self.pseudo_ess) else None,
            "sackin": sackin,
            "sackin_normalised": sackin / len(self.kept.taxa) ** 1.5,
            "island_count": self.islands.total,
            "ideal_efficiency": self.ideal_efficiency,
        }

    def topology_table(self) -> Table:
        figures, trips = self.figures(), self.round_trips
        rows: dict[str, Any] = {
            "ASDSF": self.verdict.asdsf,
            "largest standard deviation of a split": figures["largest_sdsf"],
            "largest difference between runs": self.verdict.splits.largest_deviation,
            "topological ESS (pseudo-ESS, median)": figures["topological_ess"],
            "topologies sampled": len(self.topologies.count),
            "topologies in the 95% credible set": trips.trees,
            "islands in it": self.islands.total,
        }
        if self.moves:
            rows["complete round trips through it"] = trips.trips
            rows["mean round trip, in generations"] = trips.mean_generations
        rows["mean Robinson-Foulds distance"] = self.maps["robinson_foulds"].mean_distance
        rows[f"mean SPR distance{bound_note(self.maps['spr'])}"] = self.maps["spr"].mean_distance
        rows["Sackin's index of the consensus"] = figures["sackin"]
        rows["the same, over taxa^1.5"] = figures["sackin_normalised"]
        return Table(
            "Topology", ["measure", "value"], [[name, number(value)] for name, value in rows.items()]
        )

    def split_table(self, most: int = _SPLITS_SHOWN) -> Table:
        kept, splits = self.kept, self.verdict.splits
        worst = np.argsort(-np.nan_to_num(splits.error), kind="stable")
        worst = worst[splits.uncertain[worst]][:most]
        ess, names = splits.ess, [side_names(side, kept) for side in kept.index.members(splits.split[worst])]
        rows = [
            [
                abridged(taxa, 3),
                *(f"{share:.3f}" for share in (splits.probability[row], *splits.by_run[:, row])),
                *(
                    "-" if math.isnan(ess[row]) else cell
                    for cell in (f"{splits.error[row]:.4f}", f"{ess[row]:,.0f}")
                ),
            ]
            for row, taxa in zip(worst, names, strict=True)
        ]
        header = ["clade" if kept.rooted else "split", "probability", *self._run_names(), "error", "ESS"]
        return Table(f"The least precise {header[0]}s", header, rows, [", ".join(taxa) for taxa in names])

    def island_table(self) -> Table:
        rows = [
            [
                str(rank),
                *(f"{share:.3f}" for share in (island.probability, *island.by_run)),
                *map(number, (island.topologies, island.splits_from_first)),
            ]
            for rank, island in enumerate(self.islands.largest, 1)
        ]
        header = ["island", "probability", *self._run_names(), "topologies", "splits from island 1"]
        return Table("The largest islands", header, rows)

    def move_table(self) -> Table:
        header = ["move", "proposed", "accepted", "new topology", "cost", "share of work"]
        header += ["C-V efficiency", "C-V distance", "C-V coverage"]
        rows = [[row.name, *(number(value, 3) for value in row[1:])] for row in self.moves]
        if rows:
            rows.append(["(ideal)", *"-----", number(self.ideal_efficiency, 3), "0", "-"])
        return Table("Moves of the cold chain", header, rows)

    def coupling(self) -> list[dict[str, Any]]:
        with np.errstate(invalid="ignore"):
            return [
                {
                    "powers": each.powers,
                    "swap_rates": (each.swaps_accepted / each.swaps_proposed)[: len(each.powers) - 1],
                    "round_trips": each.round_trips,
                }
                for each in self.ladders
                if len(each.powers) > 1
            ]

    def coupling_table(self) -> Table:
        rows = [
            [
                name,
                *(" ".join(number(value, 2) for value in ladder[key]) for key in ("powers", "swap_rates")),
                number(ladder["round_trips"]),
            ]
            for name, ladder in zip(self._run_names(), self.coupling(), strict=False)
        ]
        return Table("Coupling", ["run", "powers, cold to hot", "swap rates", "round trips"], rows)

    def reference_table(self) -> Table:
        header = ["run", "error per split", "largest deviation"]
        header += ["error < 2% at", "< 1% after burn-in at", "deviation < 5% at"]
        named = zip(self._run_names(), self.comparisons, strict=False)
        return Table("Against the reference", header, [[name, *map(number, row)] for name, row in named])

    def _run_names(self) -> list[str]:
        return [f"run {run + 1}" for run in range(len(self.kept.runs))]


def bound_note(space: TreeMap) -> str:
    return f" ({math.ceil(100 * space.bounded)}% are upper bounds)" if space.bounded else ""


class Diagnosis:
    """What `diagnose` returns. `str()` of it is the text that the command prints."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def converged(self) -> bool:
        return self._findings.verdict.converged

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        found = self._findings
        details = {
            "splits": self._splits(),
            "parameters": found.verdict.parameters,
            "moves": found.moves,
            "round_trips": found.round_trips,
            "coupling": found.coupling(),
            "islands": found.islands.largest,
            "tree_space": found.maps,
            "reference": found.comparisons,
        }
        return found.verdict.as_dict() | plain(found.figures() | details)

    def _splits(self) -> list[dict[str, Any]]:
        kept, table = self._findings.kept, self._findings.verdict.splits
        names = [side_names(members, kept) for members in kept.index.members(table.split)]
        rows = zip(names, table.probability, table.by_run.T, table.error, table.ess, strict=True)
        return [
            dict(zip(("taxa", "probability", "by_run", "error", "ess"), row, strict=True)) for row in rows
        ]

    def __str__(self) -> str:
        found = self._findings
        lines = [*found.verdict.lines(), "", found.kept.describe()]
        tables = [found.topology_table(), found.split_table(), found.island_table()]
        for table in [*tables, found.move_table(), found.coupling_table(), found.reference_table()]:
            if table.rows:
                lines += ["", table.title, *aligned(table.header, table.rows)]
        return printable("\n".join(lines))
