"""The checks that a component gets by being registered. tools/validation/verify_models.py runs them for longer."""

import math
from dataclasses import replace

import numpy as np
import pytest

import mcmcphy
from mcmcphy.jit.compile import compiled
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.likelihood.single import tree_log_likelihood
from mcmcphy.model.columns import column_names, column_values
from mcmcphy.model.components import ClockModel, SiteRates, SubstitutionModel, TreePrior
from mcmcphy.model.patterns import compress
from mcmcphy.model.priors import new_priors
from mcmcphy.model.registry import components
from mcmcphy.model.simulation import prior_values, simulate_data, with_values
from mcmcphy.model.spec import Prior
from mcmcphy.model.state import new_model
from mcmcphy.model.substitution.frequencies import FREQUENCIES
from mcmcphy.model.tree_priors.coalescent import Coalescent, log_coalescent
from mcmcphy.model.tree_priors.process import Process
from mcmcphy.model.tree_priors.time_trees import time_tree_term
from mcmcphy.tree.convert import load_nodes, new_tree
from tests.api.test_fixed_tree import TREE, assert_matches_iqtree, written
from tests.models import rate_matrix, site_likelihoods
from tests.moves import harness, rooted
from tests.moves.parameters.priors import marginals
from tools.common.examples import every_component, example_of
from tools.common.prior_draws import own_values, prior_tree
from tools.validation.calibrate import Effort, chance_of, ranks_of

TAXA = 5
# Correct code fails about one calibration in ten thousand.
FALSE_ALARMS = 1e-4
# Longer vectors mix too slowly for these runs. tools/validation/calibrate.py samples them.
MOST_SHARES = 64
SHORT = Effort(int(30 * harness.SCALE), rounds=6, chains=1, draws=19, backend="native", seed=harness.SEED)


def each(*kinds, where=lambda _: True):
    found = {name: own for name, own in every_component().items() if isinstance(own, kinds) and where(own)}
    return pytest.mark.parametrize("component", found.values(), ids=found)


def draws(analysis, count):
    """Values and trees from the prior."""
    generator, priors = np.random.default_rng(harness.SEED), new_priors(analysis, compress(analysis))
    for _ in range(count):
        values = prior_values(analysis, priors, generator)
        yield with_values(analysis, priors, values), values, prior_tree(analysis, values, generator)


def twin_log_likelihood(analysis, values, tree):
    (partition,) = analysis.partitions
    model, spread = (
        components(SubstitutionModel)[partition.substitution],
        components(SiteRates)[partition.site_rates],
    )
    sets = partition.characters.state_sets[partition.characters.codes]
    states, own = (
        int(partition.characters.state_sets.max()).bit_length(),
        analysis.find(partition, FREQUENCIES.name),
    )
    frequencies = np.full(states, 1 / states) if own is None else np.array(analysis.parameters[own].value)
    if own is None and model.own_frequencies:
        frequencies = model.own_frequencies(*own_values(analysis, partition, model, values))
    square = model.twin(states, *own_values(analysis, partition, model, values))
    matrix = rate_matrix(square[np.triu_indices(states, 1)], frequencies)
    matrix *= analysis.parameters[analysis.clock.rate].value[0] if analysis.clock else 1.0
    rates = spread.twin(partition.categories, *own_values(analysis, partition, spread, values))
    assert np.mean(rates) == pytest.approx(1)
    return np.log(
        np.mean([site_likelihoods(tree, sets, matrix * rate, frequencies) for rate in rates], 0)
    ).sum()


@each(SubstitutionModel, SiteRates, ClockModel)
def test_its_likelihood_equals_its_twins(component):
    for drawn, values, tree in draws(example_of(component, TAXA), int(4 * harness.SCALE)):
        simulated = simulate_data(drawn, tree, [40], np.random.default_rng(0))
        (partition,) = simulated.partitions
        others = tuple(set(partition.parameters) - {simulated.find(partition, FREQUENCIES.name)})
        for analysis in (simulated, replace(simulated, partitions=(replace(partition, parameters=others),))):
            data = compress(analysis)
            backend = choose_backend(data.blocks, "double", "native")
            found = tree_log_likelihood(data.blocks, new_model(analysis, data), tree, backend, "double")
            assert found == pytest.approx(twin_log_likelihood(analysis, values, tree), rel=1e-9)


@each(TreePrior)
def test_its_density_equals_its_twins(component):
    for analysis, values, nodes in draws(example_of(component, TAXA + 2), int(20 * harness.SCALE)):
        tree, tips = new_tree(nodes.tips, rooted=True), analysis.tip_ages()
        inner = rooted.inner_ages(replace(nodes, parent=nodes.parent[None], length=nodes.length[None]), tips)[
            0
        ]
        load_nodes(tree, nodes.parent, nodes.length)
        tree.age[:] = (*tips, inner[-1], *inner[:-1])
        term = time_tree_term(analysis, tree, new_model(analysis, compress(analysis)))
        expected = component.twin(tips, inner, *own_values(analysis, analysis.clock, component, values))
        assert term.log_density(term.argument) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def in_braces(values):
    return "{" + ",".join(f"{value:.6g}" for value in values) + "}" if len(values) else ""


def is_spelt_in_iqtree(component):
    dna = "dna" in getattr(component, "datatypes", ["dna"])
    return dna and component.in_iqtree and getattr(component, "term", component.name)


@each(SubstitutionModel, SiteRates, where=is_spelt_in_iqtree)
def test_its_likelihood_equals_iqtrees(component, tmp_path):
    ((analysis, values, _),) = draws(example_of(component, TAXA), 1)
    own = own_values(analysis, analysis.partitions[0], component, values)
    # There, a last exchangeability of 1 goes unsaid.
    fixed = in_braces(
        [number for part in own for number in (part[:-1] / part[-1] if np.ndim(part) else [part])]
    )
    if isinstance(component, SiteRates):
        models = [f"JC+{component.term}3{fixed}"]
    else:
        models = [
            f"{component.name}{fixed}+F{{0.1,0.2,0.3,0.4}}",
            (component.equal_frequencies or "JC") + fixed,
        ]
    for number, model in enumerate(models):
        simulation = mcmcphy.simulate(TREE, model=model, sites=200, seed=1)
        assert_matches_iqtree(written(tmp_path, f"{number}.fasta", simulation.fasta()), "DNA", model)


def without_data(analysis):
    run = harness.new_run(analysis, "default", prior_only=True, sample_every=50)
    return run, harness.sample(run, 200_000)


def columns_of(analysis, samples):
    names = column_names(analysis)
    return dict(zip(names, samples.values[:, samples.values.shape[1] - len(names) :].T, strict=True))


@each(SubstitutionModel, SiteRates, ClockModel, TreePrior, where=lambda component: component.parameters)
def test_without_data_its_parameters_follow_their_priors(component):
    analysis = example_of(component, TAXA, most_shares=MOST_SHARES)
    run, samples = without_data(analysis)
    trace = columns_of(analysis, samples)
    assert all(np.ptp(column) > 0 for column in trace.values()), "some parameter is never moved"
    statistics, quantiles = marginals(analysis, run.chains[0].model, trace)
    for name, own in quantiles.items():
        statistics |= {name: (own, 0.0), f"{name} spread": (own**2, 1 / 12)}
    harness.assert_exact(statistics)


def tree_statistics(trees, columns, tips):
    """[tree, statistic]: the sorted ages, whether the first two tips are sisters, and ages with parameters."""
    ages = np.log(np.sort(rooted.inner_ages(trees, tips)))
    squashed = np.tanh(columns)
    return np.column_stack([ages, ages**2, trees.parent[:, 0] == trees.parent[:, 1], squashed * ages[:, -1:]])


def distance_from_simulator(analysis, simulated_as):
    """The largest difference of a mean, in standard errors."""
    _, samples = without_data(analysis)
    _, values, trees = zip(*draws(simulated_as, int(2000 * harness.SCALE)), strict=True)
    stacked = replace(
        samples, parent=np.array([t.parent for t in trees]), length=np.array([t.length for t in trees])
    )
    tips = analysis.tip_ages()
    direct = tree_statistics(stacked, column_values(analysis, np.array(values)), tips)
    walked = tree_statistics(samples, np.transpose(list(columns_of(analysis, samples).values())), tips)
    means = [batch.mean(axis=0) for batch in np.array_split(walked, harness.BATCHES)]
    variance = np.var(means, axis=0, ddof=1) / harness.BATCHES + direct.var(axis=0) / len(direct)
    return (np.abs(walked.mean(axis=0) - direct.mean(axis=0)) / np.sqrt(variance)).max()


@each(TreePrior)
def test_without_data_its_trees_are_those_of_its_simulator(component):
    analysis = example_of(component, TAXA)
    assert distance_from_simulator(analysis, analysis) < harness.LIMIT


def distance_from_priors_given_a_root_prior(component):
    """Of the root's age and the parameters. The root may be far older or younger than the process would have it."""
    analysis, root = example_of(component, TAXA), Prior("uniform", (0.1, 6.0))
    analysis = replace(analysis, clock=replace(analysis.clock, root_age=root))
    run, samples = without_data(analysis)
    _, quantiles = marginals(analysis, run.chains[0].model, columns_of(analysis, samples))
    root_share = rooted.scalar_share(root, rooted.inner_ages(samples, analysis.tip_ages())[:, -1:])
    shares = np.hstack([root_share, *(own + 0.5 for own in quantiles.values())])
    return harness.deviations(*rooted.uniform_moments(shares)).max()


@each(TreePrior)
def test_it_is_conditioned_on_a_root_that_has_a_prior(component):
    assert distance_from_priors_given_a_root_prior(component) < harness.LIMIT


@compiled(by_address=True)
def _never_conditioned(process: Process, coalescent: Coalescent) -> float:
    return log_coalescent(coalescent, process.tree.age, process.values[0])


def test_a_process_that_ignores_the_roots_prior_is_noticed(monkeypatch):
    wrong = replace(components(TreePrior)["coalescent"], log_density=_never_conditioned)
    monkeypatch.setitem(components(TreePrior), "coalescent", wrong)
    assert distance_from_priors_given_a_root_prior(wrong) > harness.LIMIT


def least_chance(component, effort):
    """Of ranks as far from uniform as these, corrected for their number."""
    ranks = ranks_of(example_of(component, TAXA, 40, MOST_SHARES), effort)
    return min(map(chance_of, ranks.values())) * len(ranks)


@each(SubstitutionModel, SiteRates, ClockModel, TreePrior)
def test_it_is_calibrated(component):
    assert least_chance(component, SHORT) > FALSE_ALARMS


def test_a_wrong_twin_is_noticed(monkeypatch):
    right = components(SubstitutionModel)["HKY"]
    wrong = replace(right, twin=lambda states, kappa: right.twin(states, 1.001 * kappa))
    monkeypatch.setitem(components(SubstitutionModel), "HKY", wrong)
    with pytest.raises(AssertionError):
        test_its_likelihood_equals_its_twins(wrong)
    process = components(TreePrior)["yule"]
    with pytest.raises(AssertionError):
        test_its_density_equals_its_twins(
            replace(process, twin=lambda *given: process.twin(*given) + math.log(2))
        )


def test_a_wrong_process_is_noticed():
    analysis = example_of(components(TreePrior)["birth-death"], TAXA)
    incomplete = replace(analysis, clock=replace(analysis.clock, sampling_fraction=0.6))
    assert distance_from_simulator(incomplete, analysis) > harness.LIMIT


@pytest.mark.parametrize("name", ["substitution/HKY", "tree-prior/coalescent"])
def test_a_wrong_prior_is_not_calibrated(name):
    assert least_chance(every_component()[name], replace(SHORT, control=True)) < FALSE_ALARMS
