"""An analysis as BEAST 1.10 reads it, with the operators and weights that BEAUti gives by default.

It covers one partition under JC or HKY, a Yule or coalescent prior, and lognormal or normal priors on the scalars.
"""

from xml.sax.saxutils import quoteattr

from mcmcphy.formats.newick import to_newick
from mcmcphy.model.columns import parameter_columns
from mcmcphy.model.priors import value_offsets

_LETTERS = "?ACMGRSVTWYHKDB-"  # by the set of states
_SCALE = '<scaleOperator scaleFactor="0.75" weight="3"><parameter idref="{}"/></scaleOperator>'
_POSITIVE = 'lower="0"'
_TREE = '<treeModel idref="tree"/>'
_PROCESSES = {
    "yule": """<yuleModel id="yule" units="years"><birthRate>{net_diversification}</birthRate></yuleModel>
<speciationLikelihood id="process">
  <model><yuleModel idref="yule"/></model><speciesTree><treeModel idref="tree"/></speciesTree>
</speciationLikelihood>""",
    "coalescent": """<constantSize id="constant" units="years">
  <populationSize>{population_size}</populationSize>
</constantSize>
<coalescentLikelihood id="process">
  <model><constantSize idref="constant"/></model><populationTree><treeModel idref="tree"/></populationTree>
</coalescentLikelihood>""",
    "exponential-growth": """<exponentialGrowth id="growing" units="years">
  <populationSize>{population_size}</populationSize><growthRate>{growth_rate}</growthRate>
</exponentialGrowth>
<coalescentLikelihood id="process">
  <model><exponentialGrowth idref="growing"/></model><populationTree><treeModel idref="tree"/></populationTree>
</coalescentLikelihood>""",
}
_WALK = '<randomWalkOperator windowSize="1.0" weight="3"><parameter idref="{}"/></randomWalkOperator>'
_UP_DOWN = """<upDownOperator scaleFactor="0.75" weight="3">
  <up><parameter idref="ages"/></up><down><parameter idref="clock_rate"/></down>
</upDownOperator>"""
_ALL_AGES = """<scaleOperator scaleFactor="0.75" scaleAll="true" ignoreBounds="true" weight="3">
  <parameter idref="ages"/>
</scaleOperator>"""
_REGRAFTS = f"""<wilsonBalding weight="30">{_TREE}</wilsonBalding>
<fixedHeightSubtreePruneRegraft weight="60">{_TREE}</fixedHeightSubtreePruneRegraft>"""
_FREQUENCIES = '<deltaExchange delta="0.01" weight="1"><parameter idref="frequencies"/></deltaExchange>'


def _data(analysis):
    characters, ages = analysis.partitions[0].characters, analysis.clock.tip_ages or [0] * len(analysis.taxa)
    sets = characters.state_sets[characters.codes]
    taxa, sequences = [], []
    for name, age, row in zip(map(quoteattr, analysis.taxa), ages, sets.tolist(), strict=True):
        taxa.append(f'<taxon id={name}><date value="{age}" direction="backwards" units="years"/></taxon>\n')
        sequences.append(f"<sequence><taxon idref={name}/>{''.join(_LETTERS[s] for s in row)}</sequence>\n")
    text = f'<taxa id="taxa">\n{"".join(taxa)}</taxa>\n'
    text += f'<alignment id="alignment" dataType="nucleotide">\n{"".join(sequences)}</alignment>'
    return text, bool(set(sets.ravel().tolist()) - {1, 2, 4, 8, 15})


def _parameters(analysis, values):
    """Their definitions by kind, and the priors, operators and log columns of those that are sampled."""
    starts, offsets = {"kappa": [1.0], "frequencies": [0.25] * 4}, value_offsets(analysis)
    priors, operators, columns = [], [], []
    for index, parameter in enumerate(analysis.parameters):
        kind, family = parameter.kind, parameter.prior.family
        starts[kind] = values[offsets[index] : offsets[index + 1]].tolist()
        if family == "fixed":
            operators += [_ALL_AGES] * (kind == "clock_rate")
            continue
        reference = f'<parameter idref="{kind}"/>'
        columns.append(f'<column label="{parameter_columns(analysis, index)[0]}">{reference}</column>')
        if kind == "frequencies":
            operators.append(_FREQUENCIES)
            columns.pop()
            continue
        mean, spread = parameter.prior.arguments
        if family == "normal":
            priors.append(f'<normalPrior mean="{mean}" stdev="{spread}">{reference}</normalPrior>')
            operators.append(_WALK.format(kind))
            continue
        assert family == "lognormal"
        priors.append(f'<logNormalPrior mu="{mean}" sigma="{spread}" offset="0">{reference}</logNormalPrior>')
        operators.append(
            _SCALE.format(kind).replace('"3"', '"1"') if kind == "kappa" else _SCALE.format(kind)
        )
        operators += [_UP_DOWN] * (kind == "clock_rate")
    bounds = {"growth_rate": ""}
    definitions = {
        kind: f'<parameter id="{kind}" value="{" ".join(map(repr, start))}" {bounds.get(kind, _POSITIVE)}/>'
        for kind, start in starts.items()
    }
    return definitions, *("\n".join(lines) for lines in (priors, operators, columns))


def _favouring(taxa, log_odds):
    """A prior that multiplies the odds on a clade: a normal density of the statistic that is 1 if a tree has it."""
    members = "".join(f"<taxon idref={quoteattr(name)}/>" for name in taxa)
    statistic = (
        f'<monophylyStatistic id="has"><mrca><taxa>{members}</taxa></mrca>{_TREE}</monophylyStatistic>'
    )
    return f'<normalPrior mean="{int(log_odds > 0)}" stdev="{abs(2 * log_odds) ** -0.5}">{statistic}</normalPrior>'


def beast_xml(analysis, start, values, stem, interval, favoured=None):
    """An endless chain from a start tree and `Model.values`, that writes STEM.log and STEM.trees.

    `favoured` is a clade's taxa and the log odds to add to it. The chain then also makes far more regrafts.
    """
    data, ambiguous = _data(analysis)
    defined, priors, operators, columns = _parameters(analysis, values)
    if favoured:
        priors, operators = priors + _favouring(*favoured), operators + _REGRAFTS
    return f"""<?xml version="1.0" standalone="yes"?>
<beast version="1.10.4">
{data}
<patterns id="patterns" from="1" strip="false"><alignment idref="alignment"/></patterns>
<newick id="start" usingDates="true">{to_newick(start, analysis.taxa, length_format=".17g")}</newick>
<treeModel id="tree">
  <newick idref="start"/>
  <rootHeight><parameter id="root"/></rootHeight>
  <nodeHeights internalNodes="true"><parameter id="innerAges"/></nodeHeights>
  <nodeHeights internalNodes="true" rootNode="true"><parameter id="ages"/></nodeHeights>
</treeModel>
<treeLengthStatistic id="length">{_TREE}</treeLengthStatistic>
{_PROCESSES[analysis.clock.tree_prior].format(**defined)}
<strictClockBranchRates id="clock"><rate>{defined["clock_rate"]}</rate></strictClockBranchRates>
<HKYModel id="substitution">
  <frequencies><frequencyModel dataType="nucleotide">
    <frequencies>{defined["frequencies"]}</frequencies>
  </frequencyModel></frequencies>
  <kappa>{defined["kappa"]}</kappa>
</HKYModel>
<siteModel id="sites"><substitutionModel><HKYModel idref="substitution"/></substitutionModel></siteModel>
<treeDataLikelihood id="data" useAmbiguities="{str(ambiguous).lower()}">
  <partition><patterns idref="patterns"/><siteModel idref="sites"/></partition>
  {_TREE}<strictClockBranchRates idref="clock"/>
</treeDataLikelihood>
<operators id="operators" optimizationSchedule="default">
{operators}
<subtreeSlide size="{start.length.mean()}" gaussian="true" weight="30">{_TREE}</subtreeSlide>
<narrowExchange weight="30">{_TREE}</narrowExchange>
<wideExchange weight="3">{_TREE}</wideExchange>
<wilsonBalding weight="3">{_TREE}</wilsonBalding>
{_SCALE.format("root")}
<uniformOperator weight="30"><parameter idref="innerAges"/></uniformOperator>
</operators>
<mcmc id="mcmc" chainLength="2000000000" fullEvaluation="0" autoOptimize="true" autoOptimizeDelay="1000">
  <joint id="joint">
    <prior id="prior">{priors}<likelihood idref="process"/></prior>
    <likelihood id="likelihood"><treeDataLikelihood idref="data"/></likelihood>
  </joint>
  <operators idref="operators"/>
  <log logEvery="{interval}" fileName="{stem}.log">
    <likelihood idref="likelihood"/>
    <column label="TH"><parameter idref="root"/></column>
    <column label="TL"><treeLengthStatistic idref="length"/></column>
    {columns}
  </log>
  <logTree logEvery="{interval}" nexusFormat="true" fileName="{stem}.trees">
    {_TREE}
  </logTree>
</mcmc>
</beast>
"""
