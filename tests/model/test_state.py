import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from mcmcphy.errors import InputError
from mcmcphy.model.columns import column_names, column_values
from mcmcphy.model.densities import log_density, scalar_terms
from mcmcphy.model.patterns import compress
from mcmcphy.model.prior_terms import new_prior_terms, propose_parameter_terms
from mcmcphy.model.site_rates.gamma import gamma_rates
from mcmcphy.model.spec import Clock, Parameter, Prior
from mcmcphy.model.starts import dispersed_values
from mcmcphy.model.state import commit, new_model, prepare, revert
from mcmcphy.model.substitution.eigen import decompose
from mcmcphy.model.substitution.proteins import protein_tables
from mcmcphy.store.analysis import decode_analysis, encode_analysis
from tests.models import analysis_of, partitioned_analysis, random_partition, rate_matrix

ROWS = ("eigenvalues", "vectors", "inverse", "frequencies", "rates", "invariant")


def build(analysis):
    return new_model(analysis, compress(analysis))


def log_prior(model):
    return propose_parameter_terms(new_prior_terms(model, []), True)


def rows(model):
    return [getattr(model, name).tolist() for name in ROWS]


def block_matrix(model, block, size):
    vectors, inverse = (getattr(model, name)[block, : size**2].reshape(size, size) for name in ROWS[1:3])
    return vectors * model.eigenvalues[block, :size] @ inverse


@pytest.mark.parametrize("categories", [1, 2, 4, 8, 32])
@pytest.mark.parametrize("shape", [1e-6, 0.01, 0.05, 0.4, 1.0, 1.01, 7.0, 200.0, 1e4])
def test_gamma_rates_are_the_categories_means(shape, categories):
    cuts = special.gammaincinv(shape, np.linspace(0, 1, categories + 1))
    rates = np.zeros(categories)
    gamma_rates(shape, categories, rates)
    expected = np.diff(special.gammainc(shape + 1, cuts)) * categories
    np.testing.assert_allclose(rates, expected, rtol=1e-8, atol=1e-300)


@pytest.mark.parametrize("size", [2, 3, 4, 20, 32])
@pytest.mark.parametrize("concentration", [0.2, 1.0, 1e30])
def test_eigensystem_gives_back_the_rate_matrix(size, concentration):
    generator = np.random.default_rng(size)
    exchange = generator.dirichlet(np.full(size * (size - 1) // 2, concentration))
    frequencies = (generator.dirichlet(np.full(size, concentration)) + 1e-6) / (1 + size * 1e-6)
    values, vectors, inverse = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    decompose(size, exchange, frequencies, values, vectors.ravel(), inverse.ravel())
    expected = rate_matrix(exchange, frequencies)
    np.testing.assert_allclose(vectors * values @ inverse, expected, atol=1e-12 * abs(expected).max())
    np.testing.assert_allclose(vectors @ inverse, np.eye(size), atol=1e-12)
    assert values.max() == 0


def test_rows_follow_the_parameters():
    analysis = partitioned_analysis()
    model = build(analysis)
    model.values[:] = dispersed_values(analysis, model, np.random.default_rng(1))
    prepare(model)
    gtr, pi, shape, pinvar, kappa, matrix, multipliers, mixed = np.split(model.values, model.offsets[1:-1])
    protein = [table[int(matrix[0])] for table in protein_tables()]
    hky = [1, kappa[0], 1, 1, kappa[0], 1]
    for block, (exchange, frequencies) in enumerate(
        [(gtr, pi), (hky, pi), protein, (mixed, [0.25] * 4), (gtr, pi)]
    ):
        found = block_matrix(model, block, len(frequencies))
        np.testing.assert_allclose(found, rate_matrix(exchange, frequencies), atol=1e-12)
    unit = np.zeros(4)
    gamma_rates(shape[0], 4, unit)
    np.testing.assert_allclose(model.rates[0], unit * multipliers[0] / (1 - pinvar))
    np.testing.assert_allclose(model.rates[2], unit * multipliers[2])
    assert model.rates[[1, 3, 4], 0].tolist() == [multipliers[1], multipliers[3], 1]
    assert model.invariant.tolist() == [pinvar[0], 0, 0, 0, 0]
    assert multipliers @ [30, 10, 5, 15] == pytest.approx(60)


def test_only_a_parameters_own_blocks_go_stale_and_history_leaves_no_trace():
    analysis = partitioned_analysis()
    touched = [[0, 4], [0, 1, 4], [0, 2], [0], [1], [2], [0, 1, 2, 3], [3]]
    model, generator = build(analysis), np.random.default_rng(2)
    for _ in range(60):
        before, parameter = rows(model), generator.integers(len(touched))
        span = slice(*model.offsets[parameter : parameter + 2])
        model.values[span] = dispersed_values(analysis, model, generator)[span]
        expected = touched[parameter] if (model.values != model.committed).any() else []
        prepare(model)
        assert model.stale[: model.stale_count].tolist() == expected
        if generator.random() < 0.5:
            commit(model)
        else:
            revert(model)
            assert model.stale[: model.stale_count].tolist() == expected
            assert rows(model) == before
    fresh = build(analysis)
    fresh.values[:] = model.values
    prepare(fresh)
    assert rows(fresh) == rows(model)


def test_log_prior_is_normalised_and_bounded():
    model = build(partitioned_analysis())
    gtr, pi, shape, pinvar, kappa, _, multipliers, mixed = np.split(model.values, model.offsets[1:-1])
    mixed[:] = [0.1, 0.25, 0.1, 0.1, 0.25, 0.2]
    expected = (
        stats.dirichlet.logpdf(gtr, [1, 4, 2, 1, 3, 1.5])
        + stats.dirichlet.logpdf(pi, [5, 2, 1, 3])
        + stats.expon.logpdf(shape[0], scale=1 / 1.5)
        + stats.betaprime.logpdf(kappa[0], 4, 2)
        + stats.dirichlet.logpdf(multipliers * [30, 10, 5, 15] / 60, [2, 1, 3, 4])
        + stats.dirichlet.logpdf([0.3, 0.5, 0.2], [3, 2, 1])
        + math.log(0.3 / 0.7 / 203)
    )
    assert log_prior(model) == pytest.approx(expected)
    for vector, value in [(pinvar, 0.9), (shape, 1e-9), (kappa, math.nan), (pi, -0.1), (gtr, 0.0)]:
        kept, vector[0] = vector[0], value
        assert log_prior(model) == -math.inf
        vector[0] = kept


@pytest.mark.parametrize(
    ("prior", "mean"),
    [
        (Prior("exponential", (4,)), 0.25),
        (Prior("uniform", (1, 3)), 2),
        (Prior("gamma", (3, 2)), 1.5),
        (Prior("lognormal", (-0.5, 0.4)), math.exp(-0.42)),
        (Prior("normal", (0, 2)), 2 * math.sqrt(2 / math.pi)),
        (Prior("beta", (2, 6)), 0.25),
    ],
)
def test_densities_have_unit_mass_and_the_right_mean(prior, mean):
    def moment(power):
        terms = scalar_terms(prior)
        return integrate.quad(
            lambda x: x**power * math.exp(log_density(x, *terms)), -1, 30, points=[0, 1, 3]
        )[0]

    assert [moment(0), moment(1)] == pytest.approx([1, mean])


def test_starts_respect_a_narrow_prior_and_refuse_an_unusable_one():
    def start(prior):
        partition = random_partition("dna", 9, shape=0, categories=4)
        analysis = analysis_of([partition], [Parameter("shape", prior, (0.5,))])
        return dispersed_values(analysis, build(analysis), np.random.default_rng(3))[0]

    assert 50 < start(Prior("uniform", (50, 51))) < 51
    with pytest.raises(InputError, match="prior on alpha"):
        start(Prior("uniform", (1e6, 1e7)))


def test_the_clock_rate_scales_every_block():
    parameters = [Parameter("clock_rate", Prior("exponential", (1.0,)), (0.25,))]
    partitions = [random_partition("dna", 10), random_partition("protein", 5)]
    model = build(analysis_of(partitions, parameters, None, clock=Clock("uniform", rate=0)))
    assert model.rates.tolist() == [[0.25], [0.25]]
    model.values[0] = 3.0
    prepare(model)
    assert (model.rates.tolist(), model.stale_count) == ([[3.0], [3.0]], 2)
    revert(model)
    assert model.rates.tolist() == [[0.25], [0.25]]


def test_columns_are_named_as_in_mrbayes():
    analysis = partitioned_analysis()
    model = build(analysis)
    model.values[-6:] = [0.1, 0.25, 0.1, 0.05, 0.25, 0.25]
    row = dict(zip(column_names(analysis), column_values(analysis, model.values[None])[0], strict=True))
    expected = {"kappa{2}": 2, "r(A<->G){4}": 0.25, "gtrsubmodel{4}": 77, "k_revmat{4}": 3, "m{4}": 1}
    expected |= {"pi(T){1,2,5}": 0.25, "alpha{1,3}": 0.5, "pinvar{1}": 0.2, "aamodel{3}": 5}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_an_analysis_survives_serialisation():
    analysis = partitioned_analysis()
    text, arrays = encode_analysis(analysis)
    again = decode_analysis(text, arrays)
    assert again.parameters == analysis.parameters
    assert encode_analysis(again)[0] == text
    assert np.array_equal(again.partitions[2].characters.codes, analysis.partitions[2].characters.codes)
    with pytest.raises(InputError, match="cannot be read"):
        decode_analysis(text.replace('"record": "prior"', '"record": "path"'), arrays)
    with pytest.raises(InputError, match="has XYZ, which this version lacks"):
        decode_analysis(text.replace('"HKY"', '"XYZ"'), arrays)
