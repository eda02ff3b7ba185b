import pytest

from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.settings import Settings
from mcmcphy.runner.spacing import spacing_of
from tests.models import analysis_of, random_partition


@pytest.mark.parametrize(("taxa", "sample_every"), [(6, None), (60, None), (400, None), (6, 7)])
def test_the_spacing_that_is_stored_says_all_that_the_sampler_does(taxa, sample_every):
    analysis = analysis_of([random_partition("dna", 9, taxa=taxa)])
    problem = Problem(analysis, Settings(seed=1, sample_every=sample_every))
    spacing = spacing_of(problem)
    assert (spacing.most_samples is None) == bool(sample_every)
    first_doubling = spacing.first_interval * (spacing.most_samples or 1)
    for generation in (0, *((first_doubling << power) + past for power in range(20) for past in (0, 1))):
        assert spacing.interval(generation) == problem.sample_interval(generation)
