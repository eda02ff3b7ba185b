"""A block means what it means to MrBayes. Each case is also given to MrBayes, to show what that is."""

import re
import subprocess

import pytest

from mcmcphy.model.columns import column_names
from mcmcphy.setup.mrbayes.idle import REASONS, idle_words
from tests.inputs import BINARY, DNA, PROTEIN, models, nexus, priors, said, sequences, sites
from tests.support import ROOT, program

TREES = """begin trees; tree odd = ((ant:.1,eel:.2):.1,cat:.3,(dog:.1,bee:.2):.1);
tree rooted = [&R] (((ant:.1,eel:.1):.1,cat:.2):.1,(dog:.1,bee:.1):.2); end;
"""
SHORT = "set autoclose=yes nowarn=yes seed=3 swapseed=3 usebeagle=no; mcmcp ngen=600 samplefreq=20 nruns=1 nchains=1;"
HALVES = "charset left = 1-6; charset right = 7-12; partition two = 2: left, right; set partition=two;"
CLOCK = "prset brlenspr=clock:uniform;"
MORPHOLOGY = dict(zip(DNA, ["0022010", "1122100", "2200011", "2201100", "0011213"], strict=True))


def off(moves, chain=""):
    return "propset " + " ".join(f"{move}$prob{chain}=0" for move in moves.split()) + ";"


STILL = off("ExtSPR(Tau,V) ExtTBR(Tau,V) NNI(Tau,V) ParsSPR(Tau,V)")


def script(block, rows=DNA, datatype="dna"):
    return nexus(rows, datatype, f"{SHORT}\n{block}" + " mcmc;" * ("mcmc " not in block), TREES)


def mrbayes(files, text):
    """Its columns by name, and its distinct topologies."""
    files.write("peer", text)
    subprocess.run([program("mb"), "peer"], cwd=files.folder, input=b"", capture_output=True, check=True)
    stem = "peer.run1" if "nruns=2" in text.rpartition("nruns=1")[2] else "peer"
    names, *rows = map(str.split, (files.folder / f"{stem}.p").read_text().splitlines()[1:])
    trees = re.findall(r"\] (\(.*)", re.sub(r":[^,()]*", "", (files.folder / f"{stem}.t").read_text()))
    columns = {name: [float(row[place]) for row in rows] for place, name in enumerate(names)}
    return columns, set(trees)


def start_likelihood(files, block, rows=DNA, datatype="dna"):
    text = script(f"{block} startvals tau=odd V=odd; mcmc ngen=1;", rows, datatype)
    return mrbayes(files, text)[0]["LnL"][0]


@pytest.mark.parametrize(
    ("block", "fixed", "words"),
    [
        (f"startvals tau=odd; {STILL}", True, "fixed at its startvals"),
        (f"{off('extspr exttbr nni parsspr')} startvals Tau=od; outgroup dog;", True, "Tau"),
        (f"{HALVES} startvals tau{{all}}=odd; {off('ExtSPR(Tau{all},V{all}) ExtTBR NNI ParsSPR')}", True, ""),
        (f"{CLOCK} startvals tau=rooted; {off('ExtSprClock NNIClock ParsSPRClock')}", True, ""),
        (f"delete cat; startvals tau=odd; {off('ExtSPR NNI ParsSPR')}", True, ""),
        (f"mcmcp nchains=3; startvals tau=odd; {STILL} mcmc nchains=2;", True, ""),
        (f"startvals tau=odd; {off('ExtSPR ExtTBR ParsSPR')}", False, "leaves a move for every part"),
        (f"startvals tau=odd; {STILL} propset ExtSS$prob=5;", False, "leaves a move"),
        (f"startvals tau=odd; {STILL} propset NNI(Tau,V)$pr=5;", False, "leaves a move"),
        (f"startvals tau=odd; {STILL} lset nst=2;", False, "undone by the lset"),
        (f"startvals tau=odd; {STILL} set usebeagle=no;", False, "undone by the set usebeagle"),
        (f"startvals tau=odd; {STILL} mcmc nruns=2;", False, "undone by the change of nruns"),
        (f"startvals tau=odd; {STILL} mcmc nchains=2;", False, "some chains can still move Tau"),
    ],
)
def test_a_topology_without_moves_stays_at_its_start(files, block, fixed, words):
    request = files.read(script(block))
    assert bool(request.analysis.fixed_topology) == fixed and words in said(request)
    assert (len(mrbayes(files, script(block))[1]) == 1) == fixed
    if fixed:
        parent = dict(zip(request.analysis.taxa, request.analysis.fixed_topology.parent, strict=False))
        assert (parent["ant"], parent["bee"]) == (parent["eel"], parent["dog"])


def test_parameters_without_moves_stay_at_their_start(files):
    block = f"""{HALVES} lset applyto=(1) nst=2 rates=invgamma; lset applyto=(2) nst=6 rates=gamma;
        unlink shape=(all); startvals tratio=(3) pi{{all}}=(.1, .2, .3, .4) alpha{{2}}=(.7) pinvar=(.2)
        revmat=(.1,.1,.1,.1,.2,.4); {off("Dirichlet(Tratio{1}) Dirichlet(Pi Slider(Pi{all}) Slider(Pinv")}
        {off("Multiplier(Alpha{2}) Dirichlet(Revmat{2})")}"""
    request, (columns, _) = files.read(script(block)), mrbayes(files, script(block))
    moving = [name for name, values in list(columns.items())[4:] if len(set(values)) > 1]
    assert sorted(column_names(request.analysis)) == sorted(moving)
    fixed = [value for p in request.analysis.parameters if p.prior.family == "fixed" for value in p.value]
    still = [values[0] for values in columns.values() if len(set(values)) == 1]
    assert sorted(fixed) == pytest.approx(sorted(still)) and len(still) == 7
    assert priors(files.read(script(block), prior="pinvarpr=uniform(0,1)"))["pinvar"][0] == "uniform"


def test_options_that_replace_the_model_keep_a_held_topology(files):
    block = f"{HALVES} lset rates=gamma; startvals tau=odd; {off('ExtSPR(Tau{all} ExtTBR NNI ParsSPR Multiplier(Al')}"
    request = files.read(script(block), model="JC", partitions="none")
    assert request.analysis.fixed_topology and "is not a move of this model" in said(request)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (STILL, "no startvals gives it one value"),
        (f"startvals tau=odd; lset nst=2; {STILL}", "no startvals"),
        (f"mcmcp nchains=2; startvals tau(1,1)=odd; {STILL}", "in every chain"),
        (f"startvals tau=odd; {STILL} mcmc nperts=2;", "no startvals"),
        (f"startvals tau=odd; {STILL} mcmc starttree=random;", "no startvals"),
        (
            f"lset nst=2; startvals tratio=(2); {off('Dirichlet(Tratio)')} mcmc startp=reset;",
            "tratiopr=fixed",
        ),
        (f"mcmcp nruns=2; startvals tau=odd; {off('ExtSPR ExtTBR NNI ParsSPR', '(2,)')}", "only some runs"),
        (off("Multiplier(V) Nodeslider(V)"), "fixes the branch lengths"),
        (CLOCK + off("NodesliderClock"), "fixes the branch lengths"),
        (f"{HALVES} prset ratepr=var; {off('Dirichlet(Rate Slider(Rate')}", "ratepr=fixed"),
        (f"lset nst=mixed; {off('Splitmerge1 Splitmerge2')}", "nst=6"),
        (f"prset brlenspr=clock:coalescence; {off('Multiplier(Popsize)')}", "popsizepr=fixed"),
        (f"constraint c=1 2; prset topologypr=constraints(c); {off('ExtSPR NNI ParsSPR')}", "only ExtTBR"),
        (off("eTBR(Tau,V)"), "is not a move of this model"),
        (off("Ext"), "could be"),
        ("propset NNI=0;", "cannot be read"),
        (f"{HALVES} prset brlenspr=clock:birthdeath; unlink speciationrate=(all);", "one tree cannot"),
        ("mcmc temp=(0.5,1);", "must be the cold one"),
    ],
)
def test_what_cannot_be_held_is_refused(files, block, message):
    assert files.refusal(script(block), message).line == 15


@pytest.mark.parametrize(
    ("block", "plain", "words"),
    [
        ("lset nst=6; speciespartition s = A:1-2, B:3, C:4, D:5; set speciespartition=s;", "", "undoes"),
        (
            "partition p = 2: 1-3, 4-12; partition q = 2: 1-6, 7-12; set partition=1;",
            "partition p = 2: 1-3, 4-12; set partition=p;",
            '"p"',
        ),
        (
            "charset a = 1-8; charset b = 5-10; partition p = 3: a, b, 11 12; set partition=p;",
            "partition p = 3: 1-4, 5-10, 11 12; set partition=p;",
            "at sites 5-8",
        ),
        (
            "charset a = 1-8; charset b = 5-12; partition p = 2: b, a; set partition=p;",
            "partition p = 2: 9-12, 1-8; set partition=p;",
            "the later one",
        ),
        ("end; exclude 1-4; outg bee; begin mrbayes;", "exclude 1-4; outgroup bee;", "outside any block"),
        ("end; begin trees; exclude 1-4; end; begin mrbayes;", "exclude 1-4;", "inside the trees block"),
    ],
)
def test_a_block_is_read_as_mrbayes_reads_it(files, block, plain, words):
    rest = " prset applyto=(1) statefreqpr=fixed(.1,.2,.3,.4); unlink statefreq=(all);"
    odd, expected = (files.read(script(each + rest)) for each in (block, plain))
    assert (models(odd), sites(odd)) == (models(expected), sites(expected)) and words in said(odd)
    assert odd.analysis.outgroup == expected.analysis.outgroup
    assert start_likelihood(files, block + rest) == start_likelihood(files, plain + rest)


def test_ssp_sets_the_run_as_mcmcp_does(files):
    text = script("ssp data=no nsteps=10 ngen=40;")
    assert (files.read(text).run.prior_only, files.read(text).run.generations) == (True, 40)
    assert mrbayes(files, text)[0]["LnL"] == [0, 0, 0]


def test_commands_outside_any_block_make_one_but_a_stray_note_does_not(files):
    request = files.read(nexus() + "lset nst=2;\nmcmc ngen=700;\nsumt contype=allcompat;")
    assert (models(request), request.run.generations, request.run.consensus) == (["HKY"], 700, "allcompat")
    request = files.read(nexus().replace("; end;", "; exclude 2-12; end;") + "Set of five animals, 2020;")
    assert (sites(request), request.run.generations) == ([[1]], None) and "so it is ignored" in said(request)


@pytest.mark.parametrize("block", ["delete 2;", "taxset t = 2; delete t;", "delete 2-3; restore 3;"])
def test_a_number_in_a_list_of_taxa_is_a_place(files, block):
    text = nexus(dict(zip("54321", DNA.values(), strict=True)), block=f"{SHORT} {block} mcmc ngen=1;")
    request = files.read(text)
    mrbayes(files, text)
    kept = re.findall(r"^ +\d (\d)[,;]", (files.folder / "peer.t").read_text(), re.MULTILINE)
    assert list(request.analysis.taxa) == kept == list("5321")
    assert ('"4", not the one so named' in said(request)) == ("restore" not in block)


@pytest.mark.parametrize(
    ("rows", "datatype", "symbol"),
    [
        (PROTEIN, "protein", "N"),
        (PROTEIN, "protein", "K"),
        (MORPHOLOGY, "standard", "3"),
        (BINARY, "restriction", "0"),
    ],
)
@pytest.mark.parametrize("key", ["missing", "gap"])
def test_a_state_that_is_declared_missing_stays_a_state(files, rows, datatype, symbol, key):
    plain = script("startvals tau=odd V=odd; mcmc ngen=1;", rows, datatype)
    declared = plain.replace("missing=?", f"{key}={symbol}")
    assert sequences(request := files.read(declared)) == rows and "it is read as that state" in said(request)
    assert mrbayes(files, declared)[0]["LnL"] == mrbayes(files, plain)[0]["LnL"]


def test_without_a_block_a_digit_can_be_missing_data(files):
    request = files.read(nexus(MORPHOLOGY, "standard").replace("missing=?", "missing=3"))
    assert sequences(request)["eel"] == "001121?" and "that state" not in said(request)


def test_trees_may_come_before_the_matrix(files):
    taxa = f"#NEXUS\nbegin taxa; dimensions ntax=5; taxlabels {' '.join(DNA)}; end;\n{TREES}"
    rest = nexus(block=f"{SHORT} prset topologypr=fixed(odd); mcmc;").replace("ntax=5 ", "")
    text = rest.replace("#NEXUS\nbegin data;", f"{taxa}begin characters;")
    parent = files.read(text).analysis.fixed_topology.parent
    assert (parent[0], parent[1]) == (parent[4], parent[3]) and len(mrbayes(files, text)[1]) == 1


ALL = "lset coding=all;"
TWO = "partition p = 2: 1-3, 4-7; set partition=p;"
ABSENT = {name: row + "0" for name, row in BINARY.items()}


@pytest.mark.parametrize(
    ("rows", "datatype", "block", "to_mrbayes", "words"),
    [
        (MORPHOLOGY, "standard", f"{ALL} ctype ordered: 1-4;", ALL, "overlooks a ctype"),
        (MORPHOLOGY, "standard", f"ctype ordered: 1; {ALL}", f"ctype ordered: 1 2; {ALL}", "at sites 1-2"),
        (
            MORPHOLOGY,
            "standard",
            f"{TWO} lset applyto=(1) coding=all;",
            f"{TWO} {ALL}",
            '"4-7" back to coding=all',
        ),
        (
            ABSENT,
            "restriction",
            "lset coding=nopresence;",
            "exclude 7; lset coding=nopresence;",
            "drops site 7",
        ),
        (DNA, "dna", "charset c = 9; exclude 1-4 c;", "exclude 9;", "drops 1-4"),
        (DNA, "dna", "taxset t = 1 bee; delete t; restore bee;", "", "drops 1 from"),
        (DNA, "dna", "charset alleles = 1; exclude 1-6; include alleles;", "", 'for the word "all"'),
    ],
)
def test_where_mrbayes_is_wrong_a_note_says_so(files, rows, datatype, block, to_mrbayes, words):
    """It takes the block for another, which we tell apart from it."""

    def meaning(request):
        return (
            request.analysis.taxa,
            sites(request),
            [(p.coding, p.ordered) for p in request.analysis.partitions],
        )

    odd, other = (files.read(script(each, rows, datatype)) for each in (block, to_mrbayes))
    assert meaning(odd) != meaning(other) and words in said(odd) and words not in said(other)
    assert "results will differ" in said(odd)
    assert start_likelihood(files, block, rows, datatype) == start_likelihood(
        files, to_mrbayes, rows, datatype
    )


def test_mrbayes_counts_the_states_of_deleted_taxa(files):
    block, other = f"delete eel; {ALL}", MORPHOLOGY | {"eel": "0011111"}
    assert "only deleted taxa have, at sites 5 7" in said(files.read(script(block, MORPHOLOGY, "standard")))
    assert "differ" not in said(files.read(script(block, other, "standard")))
    assert len({start_likelihood(files, block, rows, "standard") for rows in (MORPHOLOGY, other)}) == 2


@pytest.mark.parametrize("setting", ["nperts=3", "starttree=parsimony"])
def test_mrbayes_can_lose_a_fixed_topology(files, setting):
    plain, odd = (script(f"prset topologypr=fixed(odd); mcmc ngen=1 {each};") for each in ("", setting))
    assert "results will differ" in said(files.read(odd)) and "differ" not in said(files.read(plain))
    assert mrbayes(files, odd)[1] != mrbayes(files, plain)[1]


def test_small_differences_of_models_are_noted(files):
    assert "nst=mixed" in said(files.read(script("lset nst=mixed;")))
    assert "as if all had two states" in said(files.read(script("", MORPHOLOGY, "standard")))
    for prior, differs in (("fixed(mtrev)", True), ("mixed", True), ("fixed(wag)", False)):
        assert (
            "cpREV" in said(files.read(script(f"prset aamodelpr={prior};", PROTEIN, "protein")))
        ) == differs


IDLE = """pairs 1:2; databreaks 5; lset code=vertmt omegavar=ny98 nbetacat=3 nlnormcat=3 nmixtcat=3 augment=yes;
    prset generatepr=variable omegapr=fixed(2) ratecorrpr=fixed(.5) covswitchpr=fixed(1,2) igrvarpr=fixed(2)
    tk02varpr=fixed(2) cppratepr=fixed(2) fossilizationpr=fixed(.5) popvarpr=variable;
    unlink omega=(all) correlation=(all) switchrates=(all) igrvar=(all) bmvar=(all) ibrbranchlens=(all);
    mcmcp reweight=(10,10) swapfreq=2 checkpoint=no;"""


def test_what_is_ignored_leaves_mrbayess_samples_as_they_were(files):
    block = f"{HALVES} lset nst=2 rates=gamma; @ startvals tau=odd V=odd; set seed=5;"
    odd, plain = (script(block.replace("@", each)) for each in (IDLE, ""))
    ignored = next(note for note in files.read(odd).notes if note.startswith("Ignored, since they"))
    assert all(word in ignored for word in ("pairs", "databreaks", "augment", "generatepr", "reweight"))
    theirs, expected = (mrbayes(files, text)[0] for text in (odd, plain))
    assert theirs == {name: pytest.approx(values, rel=1e-5) for name, values in expected.items()}


def test_the_manual_lists_what_is_ignored_with_the_reasons():
    manual = (ROOT / "docs/mrbayes.md").read_text("utf-8").partition("## What is ignored")[2]
    rows = [line.split(" | ") for line in manual.splitlines() if line.startswith("| It")]
    listed = {(reason[5:], word) for reason, words in rows for word in re.findall(r"`(\w+)`", words)}
    wanted = {(why, word) for table in REASONS.values() for why in table for word in table[why].split()}
    assert listed == wanted
    assert all(len(set(idle_words(command))) == len(idle_words(command)) for command in REASONS)
