import pytest

from mcmcphy.errors import InputError
from mcmcphy.moves.mixtures import UNROOTED_MIXTURES, resolve_mixture
from tests.mcmc.communicators import alone, small_analysis, small_problem
from tests.moves.unrooted import lopsided_trees


def named(text):
    entries = resolve_mixture(text, small_analysis()).entries
    return {entry.name: (entry.weight, entry.options) for entry in entries if not entry.automatic}


def test_weights_and_options_are_read():
    assert named(" eSPR(extension=0.9, joint=0) = 2, stnni ") == {
        "espr": (2, {"extension": 0.9, "joint": 0}),
        "stnni": (1, {}),
    }


def test_a_named_mixture_can_be_changed():
    assert named("naive,espr(width=1)=3,etbr=0") == {
        "stnni": (1, {}),
        "espr": (3, {"extension": 0.6, "width": 1}),
    }


@pytest.mark.parametrize("text", [*UNROOTED_MIXTURES, "jump", "a-2spr", "branch=1", "espr(extension=0)"])
def test_every_mixture_can_reach_every_tree(text):
    assert any(entry.reaches_all for entry in resolve_mixture(text, small_analysis()).entries)


def test_proposals_follow_the_weights():
    run = alone(small_problem(moves="espr=3,stnni=1,branch=2,scalar=0.5", chains=1))
    run.advance(50_000)
    made = dict(
        zip((operator.entry.name for operator in run.operators), run.statistics().proposed[0], strict=True)
    )
    shares = [made[name] / made["stnni"] for name in ("espr", "branch", "scalar")]
    # The walk thins its stops at random: the rarest move is made 3,000 times, give or take 2%.
    assert shares == pytest.approx([3, 2, 0.5], rel=0.06)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no move"),
        ("esp=1", "Did you mean espr"),
        ("espr=-1", "weight of espr"),
        ("espr=nan", "weight of espr"),
        ("espr(radius=2)", "no option 'radius'"),
        ("espr(extension=1)", "is a probability"),
        ("espr(extension=0.5", "cannot be read"),
        ("branch(step=0)", "out of range"),
        ("a_pbj(floor=0)", "positive"),
    ],
)
def test_a_bad_mixture_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        resolve_mixture(text, small_analysis())


def test_lopsided_weights_leave_rounds_short():
    run = alone(small_problem(moves="espr=1e-9,branch=1e9", chains=1))
    assert run.adaptation.round.end < 5000


def test_a_fixed_topology_needs_a_branch_move():
    analysis = small_analysis(fixed_topology=lopsided_trees(9, 1)[0])
    with pytest.raises(InputError, match="every move on the tree"):
        resolve_mixture("branch=0,node_slider=0,tree_length=0", analysis)
