"""The files that a MrBayes block asks for. A run stores this record, so that `resume` leaves the same ones."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

_LONGEST_NAME = 150  # bytes, which leaves room for a prefix and an ending


@dataclass(frozen=True)
class Burnin:
    fraction: float = 0.25
    samples: int | None = None  # with relburnin=no

    def of(self, count: int) -> int:
        """How many of a run's samples go. The fraction stands in for a number that would leave none."""
        fits = self.samples is not None and self.samples < count
        return self.samples or 0 if fits else int(self.fraction * count)


@dataclass(frozen=True)
class SumCommand:
    """One `sump` or `sumt`, under the names of its options."""

    word: str
    burnin: Burnin = Burnin()
    outputname: str = ""  # empty for the name of the run's own files
    first_run: int = 0
    nruns: int | None = None  # None for all
    hpd: bool = True
    minprob: float = 0.05
    minpartfreq: float = 0.1
    contype: str = "halfcompat"
    conformat: str = "figtree"
    calctreeprobs: bool = True
    table: bool = True
    consensus: bool = True
    savebrparams: bool = False
    minbrparamfreq: float = 0.5


@dataclass(frozen=True)
class Diagnostics:
    """The options of `mcmc` that shape its .mcmc file."""

    burnin: Burnin = Burnin()
    mcmcdiagn: bool = True
    diagnfreq: int = 5000
    diagnstat: str = "avgstddev"
    minpartfreq: float = 0.1
    allcomps: bool = False


@dataclass(frozen=True)
class BlockFiles:
    filename: str = ""
    keeps_names: bool = True  # false if the user chose a prefix, which overrides the block's names
    commands: tuple[SumCommand, ...] = ()
    burnin: Burnin = Burnin()  # as the block leaves it
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    precision: int | None = None
    scientific: bool = True
    gene_copies: float = 1.0  # for each individual that MrBayes's population size counts
    calibrated: bool = False  # nodeagepr=calibrated

    def number_format(self, digits: int) -> str:
        """With these digits after the point, unless the block set its own."""
        return f".{self.precision or digits}e" if self.scientific else f".{self.precision or 6}f"


def stored_files(settings: Mapping[str, Any]) -> BlockFiles | None:
    """None for a run with no block, and for one of a release that stored no such record."""
    if not (record := settings.get("block_files")):
        return None
    commands = [_decoded(SumCommand, each) for each in record["commands"]]
    return replace(
        _decoded(BlockFiles, record),
        filename=file_name(record["filename"]),
        commands=tuple(replace(each, outputname=file_name(each.outputname)) for each in commands),
        diagnostics=_decoded(Diagnostics, record["diagnostics"]),
    )


def _decoded(kind: type, record: Mapping[str, Any]) -> Any:
    return kind(**{**record, "burnin": Burnin(**record["burnin"])})


def file_name(path: str) -> str:
    """The last part of a path from any system, as a name that stays in its folder on any system."""
    name = re.sub(r'[<>:"|?*]', "_", re.split(r"[/\\]", path)[-1])
    name = "".join(char if char.isprintable() else "_" for char in name).lstrip(".").strip()
    return name.encode()[:_LONGEST_NAME].decode(errors="ignore")
