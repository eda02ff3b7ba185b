"""What the registered checks leave out: shrinking populations, a prior on the root, units, and BEAST's density."""

import itertools
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

from mcmcphy.model.components import TreePrior
from mcmcphy.model.patterns import compress
from mcmcphy.model.registry import components
from mcmcphy.model.spec import Prior
from mcmcphy.model.state import new_model
from mcmcphy.model.tree_priors.time_trees import time_tree_term
from mcmcphy.tree.convert import to_phylogeny
from tests.inputs import fasta, nexus, priors, said
from tests.mcmc.test_time_trees import three_taxon_density
from tests.moves import harness, rooted
from tests.moves.parameters.priors import marginals
from tests.support import program
from tools.common.beast_xml import beast_xml
from tools.common.examples import example_of

ROWS = {f"s{number}_{2010 + 3 * number % 7}": "ACGTAC"[number:] + "GGATCC"[:number] for number in range(6)}
DATED = {"model": "JC", "dates": "names", "tree_prior": "exponential-growth"}


def started(analysis):
    run = harness.new_run(analysis, "default", prior_only=True)
    return run, run.chains[0]


def density(analysis, tree):
    term = time_tree_term(analysis, tree, new_model(analysis, compress(analysis)))
    return term.log_density(term.argument)


@pytest.mark.parametrize("rate", [0.3, -0.05])
def test_the_density_is_beasts(files, rate):
    analysis = files.read(fasta(ROWS), **DATED, prior=f"growth={rate} popsize=7", clock_rate=0.2).analysis
    _run, chain = started(analysis)
    xml = beast_xml(analysis, to_phylogeny(chain.tree), chain.model.values, "out", 1)
    xml = xml.replace('chainLength="2000000000"', 'chainLength="1"')
    files.write("in.xml", xml.replace('<likelihood idref="likelihood"/>', '<likelihood idref="process"/>'))
    subprocess.run(
        [program("beast-mcmc"), "-java", "in.xml"], cwd=files.folder, check=True, capture_output=True
    )
    rows = [line.split() for line in (files.folder / "out.log").read_text().splitlines() if line[0] != "#"]
    assert density(analysis, chain.tree) == pytest.approx(float(rows[1][1]), abs=1e-8)


def test_without_growth_it_is_the_constant_coalescent(files):
    options = DATED | {"clock_rate": 0.01, "root_age": "gamma(20,1)"}
    growing = files.read(fasta(ROWS), **options, prior="growth=0 popsize=7").analysis
    constant = files.read(fasta(ROWS), **options | {"tree_prior": "coalescent"}, prior="popsize=7").analysis
    _run, chain = started(constant)
    assert density(growing, chain.tree) == pytest.approx(density(constant, chain.tree), abs=1e-10)


@pytest.mark.parametrize("growth", ["normal(0.02,0.1)", "laplace(-0.02,0.05)", "uniform(-0.2,0.1)"])
def test_given_a_prior_on_the_root_it_and_a_signed_rate_follow_their_priors(files, growth):
    """The root's prior makes the process proper, even for a shrinking population."""
    options = {"clock_rate": "lognormal(-4,0.5)", "root_age": "uniform(9,20)"}
    analysis = files.read(
        fasta(ROWS), **DATED, **options, prior=f"growth={growth} popsize=gamma(9,1)"
    ).analysis
    run = harness.new_run(analysis, "default", prior_only=True, sample_every=50)
    trace = dict(zip(run._problem.columns, harness.sample(run, 200_000).values.T, strict=True))
    _, quantiles = marginals(analysis, run.chains[0].model, trace)
    assert set(quantiles) == {"growthRate", "popsize", "clockrate"} and trace["growthRate"].min() < -0.1
    shares = np.column_stack([*quantiles.values(), (trace["TH"] - 9) / 11 - 0.5]) + 0.5
    harness.assert_exact({"all": rooted.uniform_moments(shares)})


@pytest.mark.filterwarnings(
    "ignore::RuntimeWarning"
)  # the oldest scaled ages overflow, and must give no density
@pytest.mark.parametrize("rate", [-0.3, 0.02, 0.8, 3.0])
@pytest.mark.parametrize("root", [9.0, 50.0, 400.0])
def test_given_the_root_the_density_has_unit_mass(root, rate):
    """Scaled times may span more digits than a number has."""
    template = example_of(components(TreePrior)["exponential-growth"], 3)
    fixed = [
        replace(p, prior=Prior("fixed"), value=(v,))
        for p, v in zip(template.parameters, (1, 20, rate), strict=True)
    ]
    clock = replace(template.clock, tip_ages=(0.0, 6.0, 2.0), root_age=Prior("fixed", (root,)))
    density, tips = three_taxon_density(replace(template, parameters=tuple(fixed), clock=clock))
    total = 0.0
    for outer in range(3):
        # The mass crowds just above a tip, so the steps shrink toward each.
        starts = np.unique([np.delete(tips, outer).max(), tips.max()])
        for low, high in itertools.pairwise([*starts, root]):
            edges = low + (high - low) * np.append(0.0, np.geomspace(1e-13, 1.0, 60))
            for pair in itertools.pairwise(edges):
                total += integrate.fixed_quad(np.vectorize(density), *pair, (root, outer), 6)[0]
    assert total == pytest.approx(1.0, abs=1e-4)


def test_fast_growth_under_an_old_root_follows_its_prior(files):
    options = {"clock_rate": 0.001, "root_age": 50, "prior": "growth=uniform(0,3) popsize=20"}
    analysis = files.read(fasta(ROWS), **DATED | {"dates": None}, **options).analysis
    samples = harness.sample(harness.new_run(analysis, "default", prior_only=True, sample_every=50), 300_000)
    harness.assert_exact({"growth": rooted.uniform_moments(samples.values[:, -1:] / 3)})


def test_an_option_is_in_time_and_overrides_a_block(files):
    text = nexus(ROWS, "dna", "prset brlenspr=clock:coalescence growthpr=exp(1);")
    assert files.read(text).analysis.parameters[-1].per_substitution
    assert not files.read(text, prior="growth=exp(1)").analysis.parameters[-1].per_substitution
    constant = files.read(text, tree_prior="coalescent")
    assert constant.analysis.clock.tree_prior == "coalescent" and "growthpr" in said(constant)


def test_a_block_states_growth_per_substitution(files):
    def block(settings):
        return files.read(nexus(ROWS, "dna", f"lset ploidy=haploid; prset {settings};"))

    stated = block("brlenspr=clock:coalescence popsizepr=fixed(7) clockratepr=fixed(0.01) growthpr=fixed(30)")
    in_time = files.read(
        fasta(ROWS),
        model="JC",
        tree_prior="exponential-growth",
        prior="growth=0.3 popsize=7",
        clock_rate=0.01,
    )
    _run, chain = started(in_time.analysis)
    assert stated.analysis.clock.tree_prior == "exponential-growth"
    assert density(stated.analysis, chain.tree) == pytest.approx(density(in_time.analysis, chain.tree))
    assert "never samples a negative growth rate" in said(
        block("brlenspr=clock:coalescence growthpr=normal(0,1)")
    )
    assert block("brlenspr=clock:coalescence growthpr=fixed(0)").analysis.clock.tree_prior == "coalescent"
    assert "growthpr" in said(block("brlenspr=clock:uniform growthpr=exp(1)"))


def test_a_sampled_clock_rate_follows_its_prior_beside_growth_per_substitution(files):
    settings = (
        "brlenspr=clock:coalescence popsizepr=gamma(4,8) clockratepr=lognormal(0,0.2) growthpr=exp(0.5)"
    )
    analysis = files.read(nexus(ROWS, "dna", f"prset {settings} statefreqpr=fixed(equal);")).analysis
    run = harness.new_run(analysis, "default", prior_only=True, sample_every=50)
    trace = dict(zip(run._problem.columns, harness.sample(run, 200_000).values.T, strict=True))
    _, quantiles = marginals(analysis, run.chains[0].model, trace)
    assert len(quantiles) == 3
    harness.assert_exact({"all": rooted.uniform_moments(np.column_stack([*quantiles.values()]) + 0.5)})


def test_by_default_the_population_may_grow_or_shrink(files):
    request = files.read(fasta(ROWS), **DATED)
    assert priors(request)["growth_rate"] == ("cauchy", 0, 1)
    files.refusal(fasta(ROWS), "scale must be above 0", **DATED, prior="growth=laplace(0,-1)")
