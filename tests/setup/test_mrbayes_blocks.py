import dataclasses
import random
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcmcphy.data.characters import PROTEIN_STATES
from mcmcphy.errors import InputError
from mcmcphy.model.columns import column_names
from mcmcphy.model.spec import Prior
from mcmcphy.setup.draft import BlockOptions
from tests.inputs import DNA, MIXED, MIXED_TYPE, PROTEIN, STANDARD, models, nexus, priors, said, seeded, sites
from tests.support import program

THIRDS = r"charset a = 1-.\3; charset b = 2 - 12 \ 3; partition p = 3: a, b, 3-.\3; set partition=p;"
EIGHT = "partition p = 8: 1-4, 5-8, 9-12, 13-18, 19-24, 25-27, 28-30, 31-36; set partition=p;"
TREES = "begin trees; tree one = ((ant:1,bee:1):1,cat:2,(dog:1,eel:1):1); end;\n"


def test_a_silent_block_has_mrbayes_defaults(files):
    request = files.read(nexus(MIXED, MIXED_TYPE, ""))
    assert models(request) == ["F81", "Poisson", "MK+ASC", "GTR2"]
    assert [p.coding for p in request.analysis.partitions] == ["all", "all", "variable", "noabsencesites"]
    assert "partition_rates" not in priors(request)
    assert request.analysis.branch_prior == Prior("gammadir", (1, 0.1, 1, 1))
    assert request.run == BlockOptions(1_000_000, 2, 4, 0.1, 500, burnin_fraction=0.25, mrbayes_files=True)
    assert files.read(nexus()).run == BlockOptions()


def test_abbreviations_case_and_spacing(files):
    block = f"{THIRDS} LSE app = (1, 3) NST = 2 rat=Invg ngam=6; prs brlensp=Unc:Exp(1e1) ratepr=var"
    request = files.read(
        nexus(block=f"{block} trat=be(2,1) shape=uni(.1,50) pinvar=fix(0.25); unl sh=(all);")
    )
    assert sites(request) == [[1, 4, 7, 10], [2, 5, 8, 11], [3, 6, 9, 12]]
    assert models(request) == ["HKY+I{0.25}+G6", "F81", "HKY+I{0.25}+G6"]
    assert request.analysis.branch_prior == Prior("exponential", (10,))
    assert priors(request) == {
        "kappa": ("beta", 2, 1),
        "frequencies": ("dirichlet", 1, 1, 1, 1),
        "shape": ("uniform", 0.1, 50),
        "pinvar": ("fixed", 0.25),
        "partition_rates": ("dirichlet", 1, 1, 1),
    }
    first, _, third = request.analysis.partitions
    shared = set(first.parameters) & set(third.parameters)
    kinds = {request.analysis.parameters[index].kind for index in shared}
    assert ("kappa" in kinds, "shape" in kinds) == (True, False)


def random_block(generator):
    commands = [
        *(f"lset applyto=@ nst={nst}" for nst in (1, 2, 6, "mixed")),
        *(f"lset applyto=@ rates={rates}" for rates in ("gamma", "gamma", "invgamma", "propinv")),
        *(
            f"prset applyto=@ {prior}"
            for prior in ("shapepr=exp(2)", "pinvarpr=fixed(0.1)", "aamodelpr=mixed")
        ),
        "prset applyto=@ statefreqpr=dir(2)",
        "prset applyto=(1,2) statefreqpr=dirichlet(1,1,1,1) revmatpr=dirichlet(6)",
        "prset applyto=(1,3) tratiopr=beta(2,1)",
        *(f"unlink {name}=@" for name in ("shape", "pinvar", "statefreq", "revmat", "tratio", "aamodel")),
        *(f"link {name}=@" for name in ("shape", "statefreq", "revmat")),
        "lset applyto=@ ngammacat=6",
        "prset ratepr=variable",
    ]

    def some():
        return "(" + ",".join(map(str, sorted(generator.sample(range(1, 9), generator.randint(3, 8))))) + ")"

    return EIGHT + "".join(
        f"\n{command.replace('@', some())};" for command in generator.choices(commands, k=14)
    )


@pytest.mark.parametrize("seed", range(25))
def test_partitions_share_parameters_as_in_mrbayes(files, seed):
    block = (
        f"set autoclose=yes usebeagle=no; {random_block(random.Random(seed))} mcmc ngen=1 nruns=1 nchains=1;"
    )
    ours = column_names(files.read(nexus(MIXED, MIXED_TYPE, block)).analysis)
    subprocess.run([program("mb"), "input"], cwd=files.folder, input=b"", capture_output=True, check=True)
    theirs = (files.folder / "input.p").read_text().splitlines()[1].split()[4:]
    assert sorted(ours) == sorted(theirs)


def test_a_lone_dirichlet_number_is_the_sum_of_the_concentrations(files):
    found = priors(
        files.read(nexus(block="lset nst=6; prset statefreqpr=dirichlet(8) revmatpr=dirichlet(3);"))
    )
    assert found == {"frequencies": ("dirichlet", *[2] * 4), "exchangeabilities": ("dirichlet", *[0.5] * 6)}
    found = priors(
        files.read(nexus(block="lset nst=mixed; prset revratepr=symdir(2) statefreqpr=dirichlet;"))
    )
    assert set(found["mixed_exchangeabilities"][1:]) == {2} and found["frequencies"][1:] == (1,) * 4


def test_a_prior_is_shared_however_it_is_spelt(files):
    block = "lset nst=6; prset app=(1) statefreq=dir(1,1,1,1) revmat=dir(6); prset app=(2) statefreq=dir(4);"
    assert len(files.read(nexus(block=THIRDS + block)).analysis.parameters) == 2


def test_protein_exchangeabilities_are_named_as_in_mrbayes(files):
    names = column_names(files.read(nexus(PROTEIN, "protein", "prset aamodelpr=fixed(gtr);")).analysis)
    assert (names[0], names[189], names[190]) == ("r(A<->R)", "r(Y<->V)", "pi(Ala)")


def test_fixed_frequencies_are_never_shared_with_sampled_ones(files):
    block = THIRDS + "prset applyto=(2) statefreqpr=fixed(equal);"
    assert models(request := files.read(nexus(block=block))) == ["F81", "JC", "F81"]
    assert "MrBayes 3.2.7a" in said(request)
    assert not files.read(nexus(block=block + "unlink statefreq=(all);")).warnings


def test_empirical_frequencies_count_gaps_as_mrbayes_does(files):
    request = files.read(nexus(block="prset statefreqpr=fixed(empirical);"))
    cells = "".join(DNA.values())
    expected = [(cells.count(base) + cells.count("?") / 4) / len(cells) for base in "ACGT"]
    assert priors(request)["frequencies"][1:] == pytest.approx(expected)


def test_amino_acids_are_counted_rightly_with_a_warning_that_mrbayes_does_not(files):
    request = files.read(
        nexus(PROTEIN, "protein", "prset aamodelpr=fixed(gtr) statefreqpr=fixed(empirical);")
    )
    cells = "".join(PROTEIN.values())
    expected = [cells.count(state) / len(cells) for state in PROTEIN_STATES]
    assert priors(request)["frequencies"][1:] == pytest.approx(expected, abs=1e-5)
    assert "line 12" in said(request) and "miscounts" in said(request)


@pytest.mark.parametrize("model", ["equalin", "gtr"])
def test_mrbayes_miscounts_amino_acids_as_the_manual_says(files, model):
    def log_likelihood(frequencies):
        block = (
            f"set autoclose=yes nowarn=yes seed=1 swapseed=1; prset aamodelpr=fixed({model}) "
            f"statefreqpr=fixed({frequencies}); startvals tau=one V=one; mcmc ngen=1 nruns=1 nchains=1;"
        )
        files.write("input", nexus(PROTEIN, "protein", block, TREES))
        subprocess.run([program("mb"), "input"], cwd=files.folder, input=b"", capture_output=True, check=True)
        return float((files.folder / "input.p").read_text().splitlines()[2].split()[1])

    cells = ["ARDGS"["ARNDC".index(cell)] if cell in "ARNDC" else "?" for cell in "".join(PROTEIN.values())]
    shares = [(cells.count(state) + cells.count("?") / 20) / len(cells) for state in PROTEIN_STATES]
    miscounted = log_likelihood(",".join(f"{share:.10f}" for share in shares))
    assert log_likelihood("empirical") == pytest.approx(miscounted, abs=1e-3)
    assert abs(log_likelihood("equal") - miscounted) > 1


def test_a_protein_matrix_keeps_its_frequencies_unless_an_option_says_otherwise(files):
    text = nexus(PROTEIN, "protein", "prset aamodelpr=fixed(jones) statefreqpr=fixed(empirical);")
    assert models(request := files.read(text)) == ["JTT"]
    assert "keeps its own frequencies" in said(request)
    assert models(files.read(text, prior="statefreqpr=fixed(empirical)")) == ["JTT+F"]


def test_mixed_matrices_are_the_ten_of_mrbayes(files):
    request = files.read(nexus(PROTEIN, "protein", "prset aamodelpr=mixed;"))
    assert priors(request) == {"protein_matrix": ("categorical", *[0.1] * 10)}


def test_set_partition_undoes_earlier_settings(files):
    request = files.read(nexus(block=f"lset nst=6;\n{THIRDS}"))
    assert models(request) == ["F81"] * 3
    assert "line 12: as in MrBayes, set partition undoes" in said(request)


def test_sites_and_taxa_are_chosen(files):
    block = (
        "charset c = 2-5; exclude c .; include 3; taxset t = ant-cat; delete t; restore 1 cat; outgroup dog;"
    )
    request = files.read(nexus(STANDARD, "standard", block + "ctype ordered: all; ctype unord: 1;"))
    assert (request.taxa, request.sites, sites(request)) == (5, 6, [[1, 3]])
    assert request.analysis.taxa == ("ant", "cat", "dog", "eel")
    assert (request.analysis.outgroup, request.analysis.partitions[0].ordered) == ((2,), (1,))


def test_a_number_is_a_name_if_it_is_quoted_or_an_outgroup(files):
    rows = dict(zip(["5", "4", "3", "1_2", "1"], DNA.values(), strict=True))
    assert files.read(nexus(rows, block="delete '5';")).analysis.taxa == ("4", "3", "1_2", "1")
    assert files.read(nexus(rows, block="outgroup 5;")).analysis.outgroup == (0,)
    assert files.read(nexus(rows, block="outgroup 1-2;")).analysis.outgroup == (0, 1)


def test_only_enforced_constraints_count(files):
    block = (
        "constraint x -1 = ant bee; constraint y hard = 3-5; constraint z = ant cat; constraint all = 1-.;"
    )
    assert files.read(nexus(block=block)).analysis.constraints == ()
    assert files.read(nexus(block=block + "prset top=con(x,2,all);")).analysis.constraints == ((0, 1),)
    assert files.read(nexus(block=block + "prset top=con(3 - .);")).analysis.constraints == ((0, 2),)
    clock = block + "prset topologypr=constraints(x,y) brlenspr=clock:uniform;"
    assert files.read(nexus(block=clock)).analysis.constraints == ((0, 1), (2, 3, 4))


def test_trees_of_the_file_fix_the_topology_or_start_the_run(files):
    fixed = files.read(nexus(block="delete bee; prset topologypr=fixed(One);", more=TREES)).analysis
    assert fixed.fixed_topology.parent[2] == fixed.fixed_topology.parent[3] != fixed.fixed_topology.parent[0]
    started = files.read(nexus(block="startvals tau(1,1)=one V=one alpha=(0.5);", more=TREES))
    assert (started.run.start, started.start_trees[0].length.sum()) == ("user", 8)


def test_the_run_is_set_by_everything_up_to_the_first_mcmc(files):
    block = """set seed=7; mcmcp ngen=5e3 nruns=3 temp=.2 printfreq=1 file=../../out.x; log start file=/x;
        mcmc nchains=2 samplef=10 stoprule=yes startingtree=random data=no;
        sumt relburnin=no burnin=100 contype=allcompat burning=3; lset nst=6; mcmc ngen=1; quit; nonsense;"""
    request = files.read(nexus(block=block))
    assert dataclasses.astuple(request.run) == (
        *(5000, 3, 2, 0.2, 10, True, 7, None, 100, "random", True, "allcompat", True),
    )
    assert models(request) == ["F81"]
    assert "Ignored, since they cannot change the posterior: printfreq, log." in request.notes
    assert "only the first mcmc" in said(request)
    assert 'Did you mean "burnin"' in said(request)


@pytest.mark.parametrize("burnin", ["burnin=10", "relburnin=no burnin=5000"])
def test_a_burnin_that_cannot_count_gives_way_to_the_fraction(files, burnin):
    request = files.read(nexus(block=f"mcmc; sumt {burnin};"))
    assert (request.run.burnin_fraction, request.run.burnin_samples) == (0.25, None)
    assert "25%" in said(request)


def test_labels_of_characters_and_states_are_skipped(files):
    labels = (
        "charlabels a b; statelabels 1 x y, 2 'u; v' w; charstatelabels 1 a / x y; options gapmode=missing;"
    )
    assert files.read(nexus(STANDARD, "standard", "").replace("matrix", labels + "matrix")).sites == 6


def test_a_misspelt_block_is_skipped_with_a_warning(files):
    assert 'Did you mean "mrbayes"' in said(files.read(nexus(block="").replace("mrbayes", "mrbays")))


def test_execute_finds_files_beside_the_script(files):
    files.write("my data.nex", nexus(block="charset a = 1-3;"))
    request = files.read("#NEXUS\nbegin mrbayes; exe 'my data.nex'; exclude a; end;")
    assert sites(request) == [list(range(4, 13))]


def test_an_executed_matrix_replaces_the_first(files):
    files.write("other", nexus(PROTEIN, "protein"))
    request = files.read(nexus(block="execute other;"))
    assert models(request) == ["Poisson"]
    assert "replaces the earlier one" in said(request)


def test_execute_has_limits(files):
    files.refusal("#NEXUS\nbegin mrbayes; execute input; end;", "executed already")
    for depth in range(30):
        files.write(f"{depth}", f"#NEXUS\nbegin mrbayes; execute {depth + 1}; end;")
    files.refusal("#NEXUS\nbegin mrbayes; execute 0; end;", "limit")


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("lset nucmodel=doublet;", "the doublet model is not supported"),
        ("lset nucmodel=codon omegavar=ny98;", "the codon model"),
        ("lset covarion=yes;", "covarion model"),
        ("lset rates=adgamma;", "autocorrelated gamma"),
        ("lset parsmodel=yes;", "parsimony model"),
        ("prset brlenspr=clock:uniform clockvarpr=igr;", "relaxed clock"),
        ("prset brlenspr=clock:fossilization;", "fossilized birth-death"),
        ("prset brlenspr=clock:birthdeath samplestrat=diversity;", "diversity sampling"),
        ("prset brlenspr=clock:uniform treeagepr=offsetexp(5,10);", "offset"),
        ("prset brlenspr=unconstrained:twoexp(1,2);", "twoexp"),
        (THIRDS + "unlink brlens=(all);", "unlinked branch lengths"),
        (THIRDS + "unlink topology=(1);", "unlinked topologies"),
        (THIRDS + "prset applyto=(2) brlenspr=unconstrained:exp(1);", "unlinked branch lengths"),
        ("constraint c negative = 1 2; prset topologypr=constraints(c);", "negative constraint"),
        ("ctype irreversible: 1;", "irreversible"),
        ("ss ngen=10;", "stepping-stone"),
        ("preset shapepr=exp(1);", 'Did you mean "prset"'),
        ("mcmc; summt;", 'Did you mean "sumt"'),
        ("lset nts=6;", "not a setting of lset"),
        ("lset n=6;", "could be"),
        ("lset nst=3;", "1, 2, 6, mixed"),
        ("lset nst=6 prset shapepr=exp(1);", "semicolon"),
        ("log start\n lset nst=6;", 'no end before "lset"'),
        ("lset applyto=(2) nst=6;", "set partition"),
        (THIRDS + "lset applyto=(4) nst=6;", "partition 4"),
        ("prset statefreqpr=fixed(.1,.2,.7);", "need 4 frequencies, not 3"),
        ("prset statefreqpr=fixed(.1,.2,.3,.9);", "sum to 1.5"),
        ("prset shapepr=exp(0);", "above 0"),
        ("prset shapepr=exp(1;", "not closed"),
        ("prset pinvarpr=uniform(0,2);", "from 0 to 1"),
        ("charset a = 1-13;", "site 13 in 1-13 is out of range"),
        ("charset a = 5-3;", "empty"),
        ("charset gene = 1; exclude gen;", 'Did you mean "gene"'),
        ("partition p = 2: 1-7, 6-12;", '"6-12" overlaps "1-7" at sites 6-7'),
        (r"partition p = 2: 1-.\3, 2-.\3;", r"no partition has sites 3-12\\3"),
        ("partition p = 3: 1-6, 7-12;", "declares"),
        ("set partition=p;", "no partition of that name"),
        ("outgroup dogg;", 'Did you mean "dog"'),
        ("prset topologypr=constraints(c);", "no constraint named"),
        (
            "constraint a = 2 3; constraint b = 3 4; prset topologypr=constraints(a,b);",
            "no tree can meet both",
        ),
        ("prset topologypr=fixed(t);", "no tree named"),
        ("mcmc ngen=lots;", "must be a number"),
        ("execute absent.nex;", "no file"),
    ],
)
def test_what_is_refused_is_named_with_its_line(files, block, message):
    assert files.refusal(nexus(block=block), message).line == 12


def test_a_lacking_model_that_is_not_used_is_no_fault(files):
    block = "prset clockvarpr=igr symdirihyperpr=exp(1); pairs 1:2; lset covarion=yes; lset covarion=no;"
    assert models(files.read(nexus(block=block + "unlink brlens=(all);"))) == ["F81"]
    assert models(files.read(nexus(block="lset nucmodel=doublet;"), model="JC")) == ["JC"]


WORDS = """lset prset link charset taxset partition set outgroup constraint ctype exclude delete mcmc sumt
    calibrate startvals applyto nst rates gamma coding brlenspr clock coalescence birthdeath unconstrained exp
    uniform fixed dirichlet lognormal normal statefreqpr shapepr aamodelpr mixed ratepr topologypr constraints
    treeagepr clockratepr popsizepr nodeagepr calibrated shape all p ant ordered ngen 0 1 2 -1 1e999 1e-300
    .5 ²    1-. \\ ( ) ( ) = = , : ; ; '' [ ]""".split()  # noqa: SIM905
RICH_BLOCK = f"""{EIGHT} lset applyto = ( 1 , 2 ) nst = 6 rates = gamma ; unlink shape = ( all ) ;
    prset ratepr = dirichlet ( 2 ) aamodelpr = fixed ( wag ) shapepr = uniform ( 1 , 2 ) ;
    constraint c = ant bee ; calibrate ant = fixed ( 1 ) ; ctype ordered : 25 ; exclude 1 ; outgroup ant ;
    prset brlenspr = clock : coalescence nodeagepr = calibrated topologypr = constraints ( c )
    clockratepr = lognormal ( -1 , 1 ) treeagepr = gamma ( 2 , 1 ) ;
    mcmc ngen = 1 ; sumt burnin = 1 ;""".split()


@settings(seeded, max_examples=400)
@given(
    edits=st.lists(st.tuples(st.integers(0, len(RICH_BLOCK) - 1), st.sampled_from([*WORDS, ""])), max_size=2)
)
def test_a_damaged_block_is_read_or_refused(files, edits):
    words = [dict(edits).get(place, word) for place, word in enumerate(RICH_BLOCK)]
    try:
        analysis = files.read(nexus(MIXED, MIXED_TYPE, " ".join(words))).analysis
    except InputError as error:
        assert edits
        assert error.path
    else:
        assert all(0 <= value < 1e200 for parameter in analysis.parameters for value in parameter.value)
