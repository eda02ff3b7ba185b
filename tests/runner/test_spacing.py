import pytest

import mcmcphy
from mcmcphy.mcmc import keeping
from mcmcphy.mcmc.problem import Problem
from mcmcphy.runner.spacing import spacing_of
from mcmcphy.setup.settings import Settings
from mcmcphy.store.reader import read_posterior
from tests.models import analysis_of, random_partition
from tools.common.jobs import EXAMPLE


@pytest.mark.parametrize(("taxa", "sample_every"), [(6, None), (60, None), (400, None), (6, 7)])
def test_the_spacing_that_is_stored_says_all_that_the_sampler_does(taxa, sample_every):
    analysis = analysis_of([random_partition("dna", 9, taxa=taxa)])
    problem = Problem(analysis, Settings(seed=1, sample_every=sample_every))
    spacing = spacing_of(problem)
    assert (spacing.most_samples is None) == bool(sample_every)
    first_doubling = spacing.first_interval * (spacing.most_samples or 1)
    for generation in (0, *((first_doubling << power) + past for power in range(20) for past in (0, 1))):
        assert spacing.interval(generation) == problem.sample_interval(generation)


@pytest.mark.parametrize(
    ("taxa", "columns", "most"),
    [
        (10, 14, 64_000),
        (10, 250, 64_000),
        (50, 400, 40_000),
        (500, 800, 20_000),
        (10, 1000, 16_000),
        (10, 5500, 10_000),
    ],
)
def test_only_very_many_columns_lower_the_limit_on_samples(taxa, columns, most):
    assert keeping.sample_limit(keeping.SampleShape(taxa, columns)) == most


def test_columns_limit_a_new_runs_samples_and_a_resumed_run_keeps_its_own_limit(tmp_path, monkeypatch):
    def generations(name):
        return read_posterior(tmp_path / name).runs[0].samples.generation.tolist()

    options = {"model": "JC", "runs": 1, "chains": 1, "seed": 1, "workers": 1, "report": False, "quiet": True}
    mcmcphy.run(EXAMPLE, output=tmp_path / "old.h5", generations=500, **options)
    monkeypatch.setattr(keeping, "MOST_SAMPLED_VALUES", 30)  # 10 samples of lnLike, lnPrior and TL
    monkeypatch.setattr(keeping, "FEWEST_WIDE_SAMPLES", 4)
    mcmcphy.run(EXAMPLE, output=tmp_path / "new.h5", generations=1500, **options)
    mcmcphy.resume(tmp_path / "old.h5", generations=1500, workers=1, quiet=True)
    assert generations("new.h5") == list(range(0, 1501, 200))
    assert generations("old.h5") == list(range(0, 1501, 100))
