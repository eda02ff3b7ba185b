import math

import numpy as np
import pytest

from mcmcphy.model.spec import Prior
from mcmcphy.model.substitution.proteins import PROTEIN_MATRICES
from tests.inputs import BINARY, DNA, PROTEIN, STANDARD, fasta, models, nexus, priors, said, sequences, sites

FLAT = ("dirichlet", 1, 1, 1, 1)
SETS = r"begin sets; charset a = 1-6; charset b (characters=x) = 7-.; {} end;"


@pytest.mark.parametrize(
    ("rows", "model", "expected"),
    [
        (DNA, "JC", {}),
        (DNA, "F81", {"frequencies": FLAT}),
        (DNA, "K80{6}+I{0.4}", {"kappa": ("fixed", 6), "pinvar": ("fixed", 0.4)}),
        (DNA, "HKY+I", {"kappa": ("beta", 1, 1), "frequencies": FLAT, "pinvar": ("uniform", 0, 1)}),
        (DNA, "SYM+G8", {"exchangeabilities": (*FLAT, 1, 1), "shape": ("exponential", 1)}),
        (DNA, "MIXED+FQ", {"mixed_exchangeabilities": (*FLAT, 1, 1)}),
        (
            DNA,
            "GTR{1,2,1,1,4}+F{0.1,0.2,0.3,0.4}+G4{0.5}",
            {
                "exchangeabilities": ("fixed", 0.1, 0.2, 0.1, 0.1, 0.4, 0.1),
                "frequencies": ("fixed", 0.1, 0.2, 0.3, 0.4),
                "shape": ("fixed", 0.5),
            },
        ),
        (PROTEIN, "mtREV", {"protein_matrix": ("fixed", PROTEIN_MATRICES.index("mtREV"))}),
        (PROTEIN, "Poisson+FO", {"protein_matrix": ("fixed", 0), "frequencies": ("dirichlet", *[1] * 20)}),
        (STANDARD, "MK+ASC", {"frequencies": ("fixed", *[1 / 3] * 3)}),
        (BINARY, "GTR2", {"frequencies": ("dirichlet", 1, 1)}),
        (BINARY, "JC2", {}),
    ],
)
def test_models_in_iqtree_spelling(files, rows, model, expected):
    request = files.read(fasta(rows), model=model.lower())
    assert priors(request) == {kind: pytest.approx(prior) for kind, prior in expected.items()}
    assert models(request) == [model.replace("4}+F", "4,1}+F")]


def test_empirical_frequencies_are_fixed(files):
    rows = dict(zip("abcd", ["AAAC", "AACC", "AAGT", "ACGT"], strict=True))
    assert priors(files.read(fasta(rows), model="F81+F"))["frequencies"] == ("fixed", 0.5, 0.25, 0.125, 0.125)


def test_mk_has_one_state_count_only_when_spelt_as_in_iqtree(files):
    for model in (None, "MK+EACH"):
        assert "frequencies" not in priors(files.read(fasta(STANDARD), model=model))
    assert files.read(fasta(STANDARD), model="ORDERED").analysis.partitions[0].ordered == tuple(range(6))


def test_options_override_a_block(files):
    block = "lset nst=2 rates=invgamma; prset shapepr=exp(3) statefreqpr=fixed(equal) brlenspr=clock:uniform;"
    request = files.read(nexus(block=block), model="GTR+G", branch_prior="exp(10)", prior="revmat=dir(12)")
    assert priors(request) == {
        "exchangeabilities": ("dirichlet", *[2] * 6),
        "frequencies": FLAT,
        "shape": ("exponential", 3),
    }
    assert (request.analysis.branch_prior, request.analysis.clock) == (Prior("exponential", (10,)), None)


def test_a_prior_on_nothing_is_reported(files):
    assert "has no effect" in said(files.read(fasta(), model="JC", prior=["shapepr=exp(2)"]))


def test_raxml_partitions_are_unlinked_with_rates_of_their_own(files):
    text = "# genes\nDNA, first gene = 1-6\\3, 2-6\\3\r\n\nHKY{2}+FC+G4m, b=3 - 6 \\ 3\nDNAX, c = 7-.;\n"
    path = files.write("parts", text)
    request = files.read(fasta(), partitions=path, model="GTR+G")
    assert sites(request) == [[1, 2, 4, 5], [3, 6], [7, 8, 9, 10, 11, 12]]
    assert models(request) == ["GTR+G4", "HKY{2}+F+G4", "GTR+G4"]
    partitions = request.analysis.partitions
    assert [
        len({request.analysis.find(p, kind) for p in partitions}) for kind in ("shape", "partition_rates")
    ] == [3, 1]
    assert "partition_rates" in priors(request)
    linked = files.read(fasta(), partitions=path, link="shape=(1,3) revmat", prior="ratepr=fixed")
    first, second, third = linked.analysis.partitions
    assert "partition_rates" not in priors(linked)
    assert all(
        linked.analysis.find(first, k) == linked.analysis.find(third, k)
        for k in ("shape", "exchangeabilities")
    )
    assert linked.analysis.find(first, "shape") != linked.analysis.find(second, "shape")


def test_a_partition_file_can_mix_data_types(files):
    rows = {name: DNA[name] + PROTEIN[name] + BINARY[name] for name in DNA}
    path = files.write("parts", "DNA, a = 1-12\nWAGF, b = 13-24\nBIN, c = 25-30\n")
    request = files.read(fasta(rows), partitions=path)
    assert [sequences(request, number) for number in range(3)] == [DNA, PROTEIN, BINARY]
    assert models(request) == ["GTR+G4", "WAG+F", "GTR2+G4"]


@pytest.mark.parametrize(
    ("more", "names", "expected"),
    [
        ("", ["a", "b"], ["GTR+G4"] * 2),
        ("charpartition * genes = x: 1-3 4, 5-6, 'y z': b;", ["x", "y z"], ["GTR+G4"] * 2),
        ("charpartition m = JC+I:a, SYM{1,2,3,4,5,6}: b{0.3};", ["a", "b"], ["JC+I", "SYM{1,2,3,4,5,6}"]),
    ],
)
def test_sets_blocks_partition_the_data(files, more, names, expected):
    sets = SETS.format(more)
    apart = files.read(fasta(), partitions=files.write("parts", "#nexus\n" + sets))
    for request in (apart, files.read(nexus(more=sets))):
        assert sites(request) == [[1, 2, 3, 4, 5, 6], [7, 8, 9, 10, 11, 12]]
        assert ([p.name for p in request.analysis.partitions], models(request)) == (names, expected)
    assert len(sites(files.read(nexus(more=sets), partitions="none"))) == 1
    assert len(sites(files.read(nexus(more=sets, block="")))) == 1


def test_charsets_that_overlap_are_not_partitions(files):
    request = files.read(nexus(more=SETS.format("charset c = 1-8;")))
    assert len(sites(request)) == 1
    assert '"c" overlaps "a"' in said(request)


def test_a_partition_of_the_input_is_chosen_by_name(files):
    request = files.read(nexus(block="partition Two = 2: 1-4, 5-.;"), partitions="two", model="JC,K80")
    assert models(request) == ["JC", "K80"]


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        ("DNA, a = 1-7\nDNA, b = 7-12", '"b" overlaps "a" at site 7', 2),
        ("DNA, a = 1-6\nDNA, b = 9-12", "no partition has sites 7-8", 1),
        ("DNA, a = 1-6\nDNA, b = 7-13", "site 13", 2),
        ("DNA, a = 1-6\nDNA b 7-12", "not a partition", 2),
        ("DNA, a = 1-6\nWAG, b = 7-12", "for protein data", 2),
        ("DNA, a = 1-6\nTIM2+G, b = 7-12", "TIM2 is not supported", 2),
    ],
)
def test_faults_in_a_partition_file(files, text, message, line):
    error = files.refusal(fasta(), message, partitions=files.write("parts", text))
    assert (error.path.name, error.line) == ("parts", line)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "GRT"}, "not a model"),
        ({"model": ""}, "cannot be read"),
        ({"model": "GTR+"}, "cannot be read"),
        ({"model": "HKY{nan}"}, "cannot be read"),
        ({"model": "GTR{1,2}"}, "5 or 6 values"),
        ({"model": "GTR+G+G"}, "twice"),
        ({"model": "GTR+G99"}, "categories"),
        ({"model": "GTR+R3"}, "free rates"),
        ({"model": "JC+I{1}"}, "below 1"),
        ({"model": "LG"}, "for protein data"),
        ({"model": "JC,HKY"}, "2 models for 1 partition"),
        ({"branch_prior": "exp(-1)"}, "above 0"),
        ({"branch_prior": "gammadir(1)"}, "4 numbers"),
        ({"branch_prior": "cauchy(1)"}, "not known"),
        ({"branch_prior": "exp(1)", "clock": "strict"}, "for time trees"),
        ({"prior": "shapper=exp(1)"}, 'Did you mean "shapepr"'),
        ({"clock": "relaxed"}, "relaxed clock"),
        ({"tree_prior": "skyline"}, "not known"),
        ({"constraint": "ant,be"}, 'Did you mean "bee"'),
        ({"constraint": ["bee,cat", "cat,dog"]}, "no tree can meet both"),
        ({"datatype": "words"}, "not known"),
    ],
)
def test_faults_in_options(files, options, message):
    files.refusal(fasta(), message, **options)


def test_constraints_from_names_or_from_a_tree(files):
    rows = {f"{name} (x, y)" if name == "ant" else name: row for name, row in DNA.items()}
    request = files.read(fasta(rows), constraint=[["ant (x, y)", "bee"], "dog, eel"], outgroup="ant (x, y)")
    assert (request.analysis.constraints, request.analysis.outgroup) == (((0, 1), (3, 4)), (0,))
    assert files.read(fasta(rows), outgroup=["ant (x, y)", "eel, dog"]).analysis.outgroup == (0, 3, 4)
    tree = files.write("tree", "(ant,bee,(cat,dog),eel);")
    assert files.read(fasta(), constraint=tree).analysis.constraints == ((2, 3),)
    files.refusal(fasta(), "fully resolved", topology=tree)


def test_a_ladder_of_ten_thousand_taxa_as_constraint_and_start(files):
    ladder = files.write("tree", "(" * 9999 + "t0" + "".join(f",t{tip})" for tip in range(1, 10000)) + ";")
    request = files.read(
        fasta({f"t{tip}": "ACGT" for tip in range(10000)}), constraint=ladder, start_tree=ladder
    )
    assert len(request.analysis.fixed_topology.parent) == len(request.start_trees[0].parent) == 19998


def test_trees_may_still_hold_deleted_taxa(files):
    text = nexus(block="delete cat;")
    for tree in ("((ant:1,(bee:1,cat:9):1):1,dog:1,eel:1);", "((ant:1,bee:2):1,dog:1,eel:1);"):
        start = files.read(text, start_tree=files.write("tree", tree)).start_trees[0]
        assert start.length.tolist() == [1, 2, 1, 1, 1, 0]


def test_start_trees_and_a_fixed_topology_must_agree_with_the_rest(files):
    one = files.write("one", "(((ant:1,bee:1):1,cat:2):1,(dog:1,eel:1):2);")
    other = files.write("other", "((ant,cat),bee,(dog,eel));")
    request = files.read(fasta(), topology=one, start_tree=one, constraint="dog,eel")
    assert (len(request.start_trees[0].parent), np.sum(request.start_trees[0].length)) == (8, 10)
    assert files.read(fasta(), start_tree="random").run.start == "random"
    files.refusal(fasta(), "differs from the fixed", topology=one, start_tree=other)
    files.refusal(fasta(), '"ant", "bee" together', start_tree=other, constraint="ant,bee")
    files.refusal(fasta(), "rooted and fully", topology=other, clock="strict")


@pytest.mark.parametrize(
    ("process", "kinds", "root_age"),
    [
        (None, [], Prior("gamma", (1, 1))),
        ("yule", ["net_diversification"], None),
        ("birth-death", ["net_diversification", "turnover"], None),
        ("coalescent", ["population_size"], None),
    ],
)
def test_tree_priors(files, process, kinds, root_age):
    analysis = files.read(fasta(), model="JC", clock="strict", tree_prior=process).analysis
    clock = analysis.clock
    assert (clock.tree_prior, clock.root_age, analysis.branch_prior) == (process or "uniform", root_age, None)
    assert [analysis.parameters[index].kind for index in clock.parameters] == kinds
    assert (analysis.parameters[clock.rate].value, len(analysis.parameters)) == ((1,), len(kinds) + 1)


def test_clock_parameters_are_fixed_or_sampled(files):
    options = {"model": "JC", "tree_prior": "birth-death", "clock_rate": "lognormal(-7,1)"}
    request = files.read(
        fasta(), root_age=65, prior="birthrate=0.2 turnover=beta(2,3) sampleprob=.5", **options
    )
    assert priors(request) == {
        "clock_rate": ("lognormal", -7, 1),
        "net_diversification": ("fixed", 0.2),
        "turnover": ("beta", 2, 3),
    }
    assert (request.analysis.clock.root_age, request.analysis.clock.sampling_fraction) == (
        Prior("fixed", (65,)),
        0.5,
    )
    assert not request.warnings
    assert "cannot be told apart" in said(files.read(fasta(), **options))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("gamma(6,2)", Prior("gamma", (9, 1.5))),
        ("lognormal(1,1)", Prior("lognormal", (-math.log(2) / 2, math.sqrt(math.log(2))))),
        ("offsetexp(0,4)", Prior("exponential", (0.25,))),
        ("truncatednormal(0,5,1)", Prior("normal", (5, 1))),
    ],
)
def test_mrbayes_gives_ages_by_mean_and_deviation(files, written, meant):
    clock = files.read(nexus(block=f"prset brlenspr=clock:birthdeath treeagepr={written};")).analysis.clock
    assert (clock.root_age.family, *clock.root_age.arguments) == pytest.approx(
        (meant.family, *meant.arguments)
    )


@pytest.mark.parametrize(("ploidy", "rate"), [("diploid", 5), ("haploid", 10)])
def test_a_block_counts_individuals_and_we_count_gene_copies(files, ploidy, rate):
    block = f"lset ploidy={ploidy}; prset brlenspr=clock:coal nodeagepr=calibrated; calibrate bee=fixed(2);"
    request = files.read(nexus(block=block))
    assert priors(request)["population_size"] == ("gamma", 1, rate)
    assert (request.analysis.clock.tip_ages, request.analysis.clock.root_age) == ((0, 2, 0, 0, 0), None)


@pytest.mark.parametrize("prior", [("gamma", 2, 3), ("lognormal", 0, 1), ("uniform", 1, 2)])
def test_a_model_option_keeps_a_blocks_prior(files, prior):
    text = nexus(block="prset shapepr={}({},{});".format(*prior))
    assert priors(files.read(text, model="HKY+G4"))["shape"] == prior
