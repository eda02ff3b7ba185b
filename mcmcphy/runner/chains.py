"""How many coupled chains a run has."""

from __future__ import annotations

from dataclasses import replace

from mcmcphy.mcmc.problem import Problem

_MRBAYES_CHAINS = 4
_MANY_TAXA = 200


def _usual_chains(problem: Problem) -> int:
    """With many taxa, rungs must be so close that four reach little further than two, at twice the memory.

    A heated chain cannot be sampled in pieces, so there it would take most of the time.
    """
    if problem.piece_size:
        return 1
    return 2 if len(problem.analysis.taxa) > _MANY_TAXA else 4


def choose_chains(problem: Problem, option: int | None, in_block: int | None = None) -> str | None:
    """Put the number into the problem's settings, and return a note for the user if a block asked for another."""
    usual = _usual_chains(problem)
    overruled = not option and usual == 1 and in_block == _MRBAYES_CHAINS
    problem.settings = replace(problem.settings, chains=usual if overruled else option or in_block or usual)
    if not overruled:
        return None
    return (
        f"The block has MrBayes's usual nchains={in_block}. On data this large, heated chains would make the run "
        "several times slower and find little, so independent searches look for other peaks instead. "
        f"To heat all the same, give --chains {in_block}."
    )
