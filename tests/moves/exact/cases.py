"""The analyses whose posteriors are integrated. The data are few, so that many trees and values stay likely."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import stats

from mcmcphy.model.substitution.proteins import PROTEIN_MATRICES, protein_tables
from tests.moves.exact import trees
from tests.moves.exact.comparison import Case, names
from tests.moves.exact.likelihood import Sites, constant_columns, uninformative_columns
from tests.moves.exact.trees import Timed, Unrooted, gamma

BASES, AMINO_ACIDS = "ACGT", "ARNDCQEGHILKMFPSTWYV"
PAIRS = ("A<->C", "A<->G", "A<->T", "C<->G", "C<->T", "G<->T")

GENE = ("AAAACCGTAGC", "AAAACCGCAGT", "AAAACCATAAT", "AAAACCGCG?C", "AAAACCACGTC", "AAAACCATAAC")
SPACER = ("TTGAC", "TTGGC", "TTGGA", "TTGAA", "TT?AC", "TTGGA")
BANDS = ("11011", "10111", "01100", "01010", "10100", "01100")
TRAITS = ("01200", "00110", "11111", "12022", "02002", "11111")
PEPTIDE = ("LKDWIS", "LRDWVS", "MKEWVA", "LKEWIA")
TIP_AGES = (0.0, 0.1, 0.25, 0.1, 0.2)


def hky(kappa):
    return np.where([False, True, False, False, True, False], np.reshape(kappa, (-1, 1)), 1.0)


def partition_rates(draw, concentrations, blocks):
    sites = np.array([len(rows[0]) for rows in blocks])
    columns = [f"m{{{number + 1}}}" for number in range(len(blocks))]
    return draw.record(columns, draw.dirichlet(concentrations) * sites.sum() / sites).T


# A model is each partition's data type and rows, the options that ask for it, and its definition.


def _gamma(taxa):
    sites = Sites(GENE[:taxa], BASES, hky(4.0), [0.4, 0.2, 0.1, 0.3], shape=0.3, pinvar=0.25)
    return [("dna", sites.rows)], {"model": "HKY{4}+F{.4,.2,.1,.3}+I{.25}+G4{.3}"}, lambda _draw: [sites]


def _partitions(taxa):
    gene, spacer, bands = GENE[:taxa], SPACER[:taxa], BANDS[:taxa]

    def definition(draw):
        rates = partition_rates(draw, [4, 9, 3], [gene, spacer, bands])
        return [
            Sites(gene, BASES, [1, 5, 0.5, 2, 7, 1], [0.4, 0.2, 0.1, 0.3], shape=0.6, rate=rates[0]),
            Sites(spacer, BASES, hky(3.0), rate=rates[1]),
            Sites(bands, "01", frequencies=[0.3, 0.7], rate=rates[2], unseen=constant_columns("01", taxa)),
        ]

    options = {
        "model": "GTR{1,5,.5,2,7,1}+F{.4,.2,.1,.3}+G4{.6},K80{3},GTR2+F{.3,.7}+ASC",
        "prior": ["ratepr=dirichlet(4,9,3)"],
    }
    return [("dna", gene), ("dna", spacer), ("restriction", bands)], options, definition


def _ascertainment(taxa):
    traits = Sites(TRAITS[:taxa], "012", shape=0.8, unseen=constant_columns("012", taxa))
    bands = Sites(BANDS[:taxa], "01", frequencies=[0.3, 0.7], unseen=uninformative_columns("01", taxa))
    options = {"model": "MK+ASC+G4{.8},GTR2+F{.3,.7}+ASC_INF", "prior": ["ratepr=fixed"]}
    return [("standard", traits.rows), ("restriction", bands.rows)], options, lambda _draw: [traits, bands]


SITE_MODELS = {"gamma": _gamma, "partitions": _partitions, "ascertainment": _ascertainment}


def _case(model, tree, **fields):
    (blocks, options, partitions), (tree_options, prior) = model, tree
    priors = [*options.get("prior", ()), *tree_options.get("prior", ())]
    return Case(blocks, options | tree_options | {"prior": priors}, prior, partitions, **fields)


def _unrooted(taxa):
    return {"branch_prior": "exp(5)"}, Unrooted(taxa, 5.0)


_DATED = (
    {"dates": "names", "clock_rate": 0.6, "prior": ["popsize=fixed(0.4)"]},
    Timed(TIP_AGES, trees.coalescent(0.4), 0.25, 0.6),
)
_BIRTH_DEATH = (
    {
        "tree_prior": "birth-death",
        "root_age": "gamma(4,3)",
        "clock_rate": 0.4,
        "prior": ["birthrate=fixed(1.5)", "turnover=fixed(0.6)", "sampleprob=0.5"],
    },
    Timed((0.0,) * 5, trees.birth_death(1.5, 0.6, 0.5, gamma(4, 3)), 0.4, 0.4),
)

# With fewer than six taxa, some regrafts have nowhere to go.
UNROOTED = {name: _case(model(6), _unrooted(6), points=2**16) for name, model in SITE_MODELS.items()}


def _three_kinds(taxa):
    """The last two taxa lack the peptide, so some cuts have no data on one side."""
    gene, bands, peptide = GENE[:taxa], BANDS[:taxa], (*(row[:3] for row in PEPTIDE), "???", "???")
    exchange, frequencies = (table[PROTEIN_MATRICES.index("WAG")] for table in protein_tables())
    partitions = [
        Sites(gene, BASES, [1, 5, 0.5, 2, 7, 1], [0.4, 0.2, 0.1, 0.3], pinvar=0.3),
        Sites(peptide, AMINO_ACIDS, exchange, frequencies, shape=0.6),
        Sites(bands, "01", frequencies=[0.3, 0.7]),
    ]
    options = {
        "model": "GTR{1,5,.5,2,7,1}+F{.4,.2,.1,.3}+I{.3},WAG+G4{.6},GTR2+F{.3,.7}",
        "prior": ["ratepr=fixed"],
    }
    return [("dna", gene), ("protein", peptide), ("restriction", bands)], options, lambda _draw: partitions


IN_PIECES = {
    "gamma": UNROOTED["gamma"],
    "three kinds of data": _case(_three_kinds(6), _unrooted(6), points=2**14),
}
TIMED = {
    name: _case(model(5), _DATED if name == "partitions" else _BIRTH_DEATH, points=2**16)
    for name, model in SITE_MODELS.items()
}


def _constrained(case, *clades):
    known = names(case.trees.tip_ages)
    options = case.options | {"constraint": [[known[taxon] for taxon in clade] for clade in clades]}
    return replace(case, options=options, trees=replace(case.trees, required=clades))


def _prior_of_six(tree):
    """The sequences only steer the starts."""
    model = ((("dna", GENE),), {"model": "JC"}, lambda _draw: [])
    return _case(model, tree, points=2**17, settings={"prior_only": True})


_FREE_SIZE = (
    {"dates": "names", "clock_rate": 1, "prior": ["popsize=lognormal(-1,0.4)"]},
    Timed((*TIP_AGES, 0.05), trees.coalescent(stats.lognorm(0.4, scale=1 / np.e)), 0.12),
)
CONSTRAINED = {
    "contemporary": _constrained(
        _prior_of_six((_BIRTH_DEATH[0], replace(_BIRTH_DEATH[1], tip_ages=(0.0,) * 6))), (0, 3, 5)
    ),
    # The density is cut and not scaled up, so these clades also shift the population size.
    "dated and nested": _constrained(_prior_of_six(_FREE_SIZE), (0, 2), (0, 1, 2, 4, 5)),
    "ingroup, with data": _constrained(_case(_gamma(5), _DATED), (0, 1, 2, 3)),
}

# For the parameters, four taxa are enough.
_GENE, _SPACER, _BANDS = ((rows[0], *rows[2:5]) for rows in (GENE, SPACER, BANDS))


def _scalars(draw):
    kappa = draw.scalar("kappa", stats.betaprime(3, 2))
    shape, pinvar = draw.scalar("alpha", gamma(2, 2)), draw.scalar("pinvar", stats.uniform(0.1, 0.7))
    return [Sites(_GENE, BASES, hky(kappa), shape=shape, pinvar=pinvar)]


def _simplexes(draw):
    exchange = draw.record([f"r({pair})" for pair in PAIRS], draw.dirichlet([2, 3, 1, 2, 4, 1.5]))
    frequencies = draw.record([f"pi({base})" for base in BASES], draw.dirichlet([3, 2, 5, 4]))
    return [Sites(_GENE, BASES, exchange, frequencies)]


def _linked(draw):
    """A shape that two partitions share, and a parameter each of one of those and of an ascertained third."""
    rates = partition_rates(draw, [3, 2, 4], [_GENE, _SPACER, _BANDS])
    shape, kappa = (
        draw.scalar("alpha{1,2}", gamma(2, 2)),
        draw.scalar("kappa{2}", stats.lognorm(0.8, scale=np.e)),
    )
    frequencies = draw.record(["pi(0){3}", "pi(1){3}"], draw.dirichlet([2, 3]))
    return [
        Sites(_GENE, BASES, shape=shape, rate=rates[0]),
        Sites(_SPACER, BASES, hky(kappa), shape=shape, rate=rates[1]),
        Sites(_BANDS, "01", frequencies=frequencies, rate=rates[2], unseen=constant_columns("01", 4)),
    ]


def _own_rates(draw):
    rates = partition_rates(draw, [2, 3], [_GENE, _SPACER])
    shape = draw.scalar("alpha{1}", gamma(3, 10))
    return [Sites(_GENE, BASES, shape=shape, rate=rates[0]), Sites(_SPACER, BASES, rate=rates[1])]


def _set_partitions(size):
    """Each way to put this many things into classes, as the class of each."""
    labels = itertools.product(*(range(place + 1) for place in range(size)))
    return np.array([own for own in labels if all(own[n] <= max(own[:n]) + 1 for n in range(1, size))])


def _submodels(draw):
    """The totals of a class's members in a flat Dirichlet are Dirichlet, each with its class's size."""
    submodel = draw.columns["gtrsubmodel"] = draw.choice(np.full(203, 1 / 203))
    classes = _set_partitions(6)[submodel]
    together = classes[:, :, None] == classes[:, None]
    exchange = (together @ draw.dirichlet([1] * 6)[:, :, None])[..., 0] / together.sum(axis=2)
    draw.columns["k_revmat"] = classes.max(axis=1) + 1
    return [Sites(_GENE, BASES, draw.record([f"r({pair})" for pair in PAIRS], exchange))]


def _matrices(draw):
    """The published figures are the package's, which other tests hold to IQ-TREE's likelihoods."""
    choice = draw.columns["aamodel"] = draw.choice(np.full(10, 0.1))
    return [Sites(PEPTIDE, AMINO_ACIDS, *protein_tables(), choice=choice)]


def _shape(draw):
    return [Sites(_GENE, BASES, shape=draw.scalar("alpha", gamma(2, 2)))]


_SHAPE = ((("dna", _GENE),), {"model": "JC+G4", "prior": ["shapepr=gamma(2,2)"]}, _shape)
_FOUR = _unrooted(4)
PARAMETERS = {
    "scalars": _case(
        (
            (("dna", _GENE),),
            {"model": "K80+I+G4", "prior": ["kappa=beta(3,2) shapepr=gamma(2,2) pinvarpr=uniform(0.1,0.8)"]},
            _scalars,
        ),
        _FOUR,
    ),
    "simplexes": _case(
        (
            (("dna", _GENE),),
            {"model": "GTR", "prior": ["revmatpr=dirichlet(2,3,1,2,4,1.5) statefreqpr=dirichlet(3,2,5,4)"]},
            _simplexes,
        ),
        _FOUR,
    ),
    "linked": _case(
        (
            (("dna", _GENE), ("dna", _SPACER), ("restriction", _BANDS)),
            {
                "model": "JC+G4,K80+G4,GTR2+ASC",
                "link": "shape=(1,2)",
                "prior": [
                    "ratepr=dirichlet(3,2,4) shapepr=gamma(2,2) kappa=lognormal(1,0.8)",
                    "applyto=(3) statefreqpr=dirichlet(2,3)",
                ],
            },
            _linked,
        ),
        _FOUR,
    ),
    "own rates": _case(
        (
            (("dna", _GENE), ("dna", _SPACER)),
            {"model": "JC+G4,JC", "prior": ["ratepr=dirichlet(2,3) shapepr=gamma(3,10)"]},
            _own_rates,
        ),
        _FOUR,
    ),
    "submodels": _case(((("dna", _GENE),), {"model": "MIXED+FQ"}, _submodels), _FOUR),
    "matrices": _case(((("protein", PEPTIDE),), {"model": "MIXED"}, _matrices), _FOUR),
    "coalescent": _case(
        _SHAPE,
        (
            {"dates": "names", "clock_rate": "gamma(4,4)", "prior": ["popsize=lognormal(-1,0.4)"]},
            Timed(TIP_AGES[:4], trees.coalescent(stats.lognorm(0.4, scale=1 / np.e)), 0.3, gamma(4, 4)),
        ),
    ),
    "birth-death": _case(
        _SHAPE,
        (
            {
                "tree_prior": "birth-death",
                "root_age": "gamma(4,3)",
                "clock_rate": "gamma(3,6)",
                "prior": ["birthrate=gamma(3,2)", "turnover=beta(2,3)", "sampleprob=0.5"],
            },
            Timed(
                (0.0,) * 4,
                trees.birth_death(gamma(3, 2), stats.beta(2, 3), 0.5, gamma(4, 3)),
                0.45,
                gamma(3, 6),
            ),
        ),
    ),
}
