"""The likelihood sees a branch's length times its own rate, under every move."""

import pytest

from mcmcphy.likelihood.cache import evaluate, reject
from mcmcphy.tree.branches import set_rate
from mcmcphy.tree.edits import settle, undo
from tests.moves import harness, rooted, unrooted
from tests.moves.clock.test_guided import ROWS, TAXA, plain_score

ANALYSES = {
    "unrooted": unrooted.jukes_cantor(ROWS),
    "dated": rooted.time_analysis(ROWS, "coalescent", tip_ages=rooted.dates(TAXA)),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_a_chain_holds_the_likelihood_of_lengths_times_rates(name):
    run = harness.new_run(ANALYSES[name], "default")
    chain = run.chains[0]
    strict = chain.log_likelihood
    harness.scatter_rates(chain)
    assert abs(chain.log_likelihood - strict) > 1
    for stop in range(2000, 20_000, 2000):
        run.advance(stop)
        assert chain.log_likelihood == pytest.approx(plain_score(chain.tree), abs=1e-7)


def test_a_rejected_rate_leaves_no_trace():
    run = harness.new_run(ANALYSES["dated"], "default")
    run.advance(500)
    chain = run.chains[0]
    tree, cache = chain.tree, chain.core.cache
    for edge in (0, 7, tree.edges - 1):
        set_rate(tree, edge, 3.0)
        settle(tree)
        assert evaluate(cache, tree, chain.model, 0, False) == pytest.approx(plain_score(tree), abs=1e-8)
        undo(tree)
        reject(cache, chain.model, 0)
        assert (tree.rate == 1).all()
        assert evaluate(cache, tree, chain.model, 0, False) == pytest.approx(chain.log_likelihood, abs=1e-8)
        reject(cache, chain.model, 0)
