import numpy as np
import pytest

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.patterns import compress
from mcmcphy.model.prior_terms import PriorTerm, compute_all, new_prior_terms, propose_tree_terms
from mcmcphy.model.state import new_model
from tests.models import partitioned_analysis
from tests.moves import harness
from tests.moves.parameters.priors import ANALYSES


class Tally(Struct):
    calls: int


@compiled(by_address=True)
def counted(tally: Tally) -> float:
    tally.calls += 1
    return -1.0


def test_a_term_is_computed_only_when_something_that_it_reads_has_changed():
    analysis = partitioned_analysis()
    model, tallies = new_model(analysis, compress(analysis)), (Tally(), Tally())
    terms = new_prior_terms(model, [PriorTerm(counted, tallies[0], (3, 10)), PriorTerm(counted, tallies[1])])
    compute_all(terms)
    for place, tree_changed, calls in [(0, False, [1, 1]), (10, False, [2, 1]), (0, True, [3, 2])]:
        model.values[:] = model.committed
        model.values[place] *= 1.1
        assert propose_tree_terms(terms, tree_changed) == -2
        assert [tally.calls for tally in tallies] == calls


@pytest.mark.parametrize("name", ANALYSES)
def test_the_kept_terms_are_those_of_the_present_state(name):
    run = harness.new_run(ANALYSES[name], "default", prior_only=True)
    core = run.chains[0].core
    for stop in np.cumsum(np.full(60, 37)):
        run.advance(int(stop))
        held = (core.present.model_prior, core.present.tree_prior)
        assert held == compute_all(core.priors)
