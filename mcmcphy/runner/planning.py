"""From options, and an alignment or a run file, to a job's plan. All is checked before any write."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from mcmcphy.errors import InputError
from mcmcphy.formats.text import FilePath
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.mcmc.keeping import sample_limit
from mcmcphy.mcmc.problem import Problem
from mcmcphy.model.spec import Analysis
from mcmcphy.runner.chains import choose_chains
from mcmcphy.runner.display import Display, counted
from mcmcphy.runner.outputs import Outputs, names_a_folder, run_file_for
from mcmcphy.runner.plan import JobPlan
from mcmcphy.runner.session import Taker
from mcmcphy.runner.spacing import Spacing
from mcmcphy.setup.options import ModelOptions
from mcmcphy.setup.request import Request, read_analysis
from mcmcphy.setup.resolve_run import burnin_fraction, resolve_goal, resolve_settings
from mcmcphy.setup.run_options import RunOptions
from mcmcphy.setup.settings import Goal, ResourceOptions, Settings
from mcmcphy.store.pieces import read_pieces, refusing_damage
from mcmcphy.store.reader import Saved, read_saved
from mcmcphy.tree.phylogeny import Phylogeny

_MODELS_SHOWN = 3


def plan_run(
    path: FilePath,
    options: RunOptions,
    model: ModelOptions,
    goal: Goal,
    resources: ResourceOptions,
    display: Display,
    take_output: Taker,
) -> JobPlan:
    request = read_analysis(path, start_tree=options.start_tree, **model)
    block, settings = request.run, resolve_settings(options, request)
    problem = Problem(
        request.analysis, settings, request.start_trees, _seed_trees(options.dag, request.analysis)
    )
    chains_note = choose_chains(problem, options.chains, block.chains)
    settings = problem.settings
    _check_backend(problem, resources)
    goal = resolve_goal(goal, block, request.analysis)
    named = (path, *request.executed, options.start_tree, options.dag, *model.values())
    outputs = Outputs(
        run_file_for(Path(path), options.output),
        options.report,
        settings.runs * block.mrbayes_files,
        request.files and replace(request.files, keeps_names=names_a_folder(options.output)),
        tuple(_possible_files(named)),
    )
    outputs = outputs.with_free_names(options.force, display)
    outputs.refuse_to_overwrite(options.force)
    lock = take_output(outputs.run_file)
    outputs.refuse_to_overwrite(options.force)  # another job may have finished in between
    outputs = outputs.with_earlier_run()
    _introduce(path, request, problem, display)
    if chains_note:
        display.tell(f"note: {chains_note}")
    record = asdict(settings) | {
        "input": str(path),
        "seeded_from_dag": options.dag and str(options.dag),
        "burnin_fraction": burnin_fraction(block),
        "consensus": block.consensus,
        "mrbayes_files": block.mrbayes_files,
        **outputs.record(),
    }
    if goal.ngen:
        record |= _spacing_past_ngen(goal.ngen, problem)
    elif goal.until_converged and block.sample_every and not options.sample_every:
        # The block chose its spacing for a length that no longer applies.
        record |= Spacing(block.sample_every, sample_limit(problem.sample_shape))._asdict()
    return JobPlan(problem, goal, resources, outputs, lock, record, bool(options.runs or options.chains))


def plan_resume(
    path: FilePath,
    goal: Goal,
    resources: ResourceOptions,
    report: bool | None,
    display: Display,
    take_output: Taker,
) -> JobPlan:
    run_file = Path(path)
    if not run_file.is_file() and Path(f"{path}.h5").is_file():
        run_file = Path(f"{path}.h5")
    read_pieces(run_file, lambda _: None)  # what is no run gets no lock beside it
    lock = take_output(run_file)
    saved = read_saved(run_file)
    with refusing_damage(run_file):
        goal = _goal_on_resuming(goal, saved, run_file)
        record = _record_on_resuming(goal, saved)
        known = {field.name: record[field.name] for field in fields(Settings) if field.name in record}
        # The start trees were not kept, and only compiling still needs any.
        settings = replace(Settings(**known), start="perturbed")
        outputs = Outputs.stored(run_file, record["report"] if report is None else report, record)
        resources = replace(
            resources,
            preferred=None if "," in record["backend"] else record["backend"],
            precision=record["precision"],
            checkpoint_seconds=resources.checkpoint_seconds or record["checkpoint_every"],
        )
        problem = Problem(saved.header.analysis, settings, seed_trees=saved.header.seed_trees)
    _check_backend(problem, resources)
    return JobPlan(problem, goal, resources, outputs, lock, record, True, saved)


def _possible_files(values: Iterable[object]) -> Iterator[FilePath]:
    """An option that may be repeated holds a list."""
    for value in values:
        if isinstance(value, str | PathLike):
            yield value
        elif isinstance(value, list | tuple):
            yield from _possible_files(value)


def _spacing_past_ngen(ngen: int, problem: Problem) -> dict[str, Any]:
    """The run file holds at least the samples that were asked for, but does not grow with each doubling."""
    interval = problem.sample_interval(0)
    most = max(-(-ngen // interval), sample_limit(problem.sample_shape))
    return {"ngen": ngen, **Spacing(interval, most)._asdict()}


def _record_on_resuming(goal: Goal, saved: Saved) -> dict[str, Any]:
    """A block's run that is now given a length of its own keeps and exports every sample from here on."""
    record = saved.remarks.settings
    if goal.is_judged or not record.get("ngen"):
        return record
    interval = Spacing(record["first_interval"], record["most_samples"]).interval(max(saved.generations))
    return record | {"ngen": None, "sample_every": interval, "most_samples": None}


def _goal_on_resuming(asked: Goal, saved: Saved, path: Path) -> Goal:
    reached = max(saved.generations)
    if asked.generations and asked.generations < reached:
        raise InputError(
            f"the run is at generation {reached:,}, past --generations {asked.generations:,}",
            "Give the total, counted from the start of the run.",
            path,
        )
    progress = saved.remarks.progress
    stored = Goal(**{name: progress["goal"][name] for name in Goal._fields if name in progress["goal"]})
    if asked.until_converged:
        # The same verdicts at the same generations end the run where it would have ended without the break.
        return (
            asked
            if stored.ngen or not stored.until_converged
            else asked._replace(next_verdict=stored.next_verdict)
        )
    if stored.ngen and asked.seconds and not asked.generations:
        finished = progress["stopped_by"] in ("converged", "generations")
        return asked if finished else stored._replace(seconds=asked.seconds)
    unfinished = stored.generations if (stored.generations or 0) > min(saved.generations) else None
    if asked != Goal():
        return Goal(asked.generations or unfinished, asked.seconds)
    return stored if stored.generations or stored.seconds else stored._replace(until_converged=True)


def _seed_trees(dag: FilePath | None, analysis: Analysis) -> tuple[Phylogeny, ...]:
    if dag is None:
        return ()
    from mcmcphy.dag.seeds import seed_trees

    return seed_trees(dag, analysis.taxa, analysis.clock is not None)


def _check_backend(problem: Problem, resources: ResourceOptions) -> None:
    if resources.backend != "auto":
        choose_backend(problem.data.blocks, "double", resources.backend)


def _introduce(path: FilePath, request: Request, problem: Problem, display: Display) -> None:
    for note in request.notes:
        display.tell(f"note: {note}")
    for warning in dict.fromkeys((*request.warnings, *problem.data.notes)):
        display.warn(warning)
    partitions = request.analysis.partitions
    sites = sum(len(partition.characters.sites) for partition in partitions)
    models = list(dict.fromkeys(partition.model for partition in partitions))
    shown = ", ".join(models[:_MODELS_SHOWN]) + " and others" * (len(models) > _MODELS_SHOWN)
    parts = f" in {len(partitions)} partitions" if len(partitions) > 1 else ""
    prior = "; the prior alone" if problem.settings.prior_only else ""
    display.tell(
        f"{path}: {len(request.analysis.taxa):,} taxa, {counted(sites, 'site')}{parts}, {shown}{prior}."
    )
