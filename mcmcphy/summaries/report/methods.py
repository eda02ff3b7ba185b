"""A paragraph for the methods section of a paper, and what it cites."""

from __future__ import annotations

from mcmcphy.model.components import Citation, SiteRates, SubstitutionModel, TreePrior
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.registry import components, type_of
from mcmcphy.model.spec import Analysis, Clock, Parameter, Prior
from mcmcphy.summaries.diagnosis import Findings
from mcmcphy.summaries.peaks import searches_of
from mcmcphy.summaries.plain import number

_PAPERS = {
    "Geyer 1991": "Markov chain Monte Carlo maximum likelihood. Computing Science and Statistics 23:156-163.",
    "Höhna and Drummond 2012": "Guided tree topology proposals for Bayesian phylogenetic inference. "
    "Systematic Biology 61:1-11.",
    "Lakner et al. 2008": "Efficiency of Markov chain Monte Carlo tree proposals in Bayesian phylogenetics. "
    "Systematic Biology 57:86-103.",
    "Meyer 2021": "Adaptive tree proposals for Bayesian phylogenetic inference. "
    "Systematic Biology 70:1015-1032.",
    "Vehtari et al. 2021": "Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis 16:667-718.",
    "Zhang et al. 2020": "Using parsimony-guided tree proposals to accelerate convergence in Bayesian "
    "phylogenetic inference. Systematic Biology 69:1016-1032.",
}
_FAMILIES = {
    "exponential": "Exponential(rate {})",
    "gamma": "Gamma(shape {}, rate {})",
    "lognormal": "log-normal (mean {} and standard deviation {} of the logarithm)",
    "normal": "truncated normal (mean {}, standard deviation {})",
    "laplace": "Laplace(centre {}, scale {})",
    "cauchy": "Cauchy(centre {}, scale {})",
    "gammadir": "gamma-Dirichlet (tree length shape {}, rate {}; concentration {}; inner-to-tip ratio {})",
}
_DATA = {"dna": "nucleotide", "protein": "amino-acid", "standard": "discrete", "restriction": "binary"}
_SETTINGS = {
    "seed": "seed {}",
    "moves": "the moves “{}”",
    "backend": "the backend {}",
    "precision": "{} precision",
}
_MOST_VALUES = 6


def methods_paragraph(found: Findings) -> str:
    analysis = found.kept.posterior.analysis
    model = [*_model(analysis), _priors(analysis)] if analysis else []
    return " ".join([_opening(found), *model, *_sampling(found), *_convergence(found)])


def references(found: Findings) -> list[str]:
    paragraph, analysis = methods_paragraph(found), found.kept.posterior.analysis
    papers = _PAPERS | dict(_citations(analysis) if analysis else ())
    return [f"{short}. {rest}" for short, rest in sorted(papers.items()) if short in paragraph]


def _citations(analysis: Analysis) -> list[Citation]:
    used = [
        *(components(SubstitutionModel)[each.substitution] for each in analysis.partitions),
        *(components(SiteRates)[each.site_rates] for each in analysis.partitions),
        *([components(TreePrior)[analysis.clock.tree_prior]] if analysis.clock else []),
    ]
    return list(dict.fromkeys(component.citation for component in used if component.citation))


def _opening(found: Findings) -> str:
    posterior = found.kept.posterior
    program = posterior.settings.get("program") or f"mcmcphy {posterior.versions.get('mcmcphy', '')}".strip()
    target = (
        "prior distribution (the data were ignored)" if posterior.settings.get("prior_only") else "posterior"
    )
    kind = "time trees" if posterior.rooted else "unrooted trees"
    return f"The {target} of {kind} for {len(posterior.taxa):,} taxa was sampled by MCMC with {program}."


def _model(analysis: Analysis) -> list[str]:
    parts = [
        f"{each.model} for {len(each.characters.sites):,} {_DATA[each.characters.datatype]} characters"
        + (f" (partition {place}, {each.name})" if len(analysis.partitions) > 1 else "")
        + ("" if each.coding == "all" else f", corrected for {each.coding} coding")
        for place, each in enumerate(analysis.partitions, 1)
    ]
    sentences = [f"The model was {'; '.join(parts)}."]
    if analysis.clock:
        sentences.append(_clock(analysis.clock))
    if cited := _citations(analysis):
        sentences.append(f"These models are described by {'; '.join(each.short for each in cited)}.")
    if analysis.fixed_topology:
        return [*sentences, "The topology was fixed."]
    if analysis.constraints:
        sentences.append(f"Groups of taxa constrained to be monophyletic: {len(analysis.constraints)}.")
    return (
        sentences if analysis.clock else [*sentences, "All allowed topologies were equally likely a priori."]
    )


def _clock(clock: Clock) -> str:
    name = components(TreePrior)[clock.tree_prior].phrase
    text = f"The clock was {clock.model}, with {'an' if name[0] in 'aeio' else 'a'} {name} tree prior"
    if clock.sampling_fraction != 1:
        text += f" and a sampling fraction of {clock.sampling_fraction:g}"
    return text + (", and the tips were dated." if clock.tip_ages else ".")


def _priors(analysis: Analysis) -> str:
    parts = [f"{_prior(analysis.branch_prior)} for branch lengths"] if analysis.branch_prior else []
    if analysis.clock and analysis.clock.root_age:
        parts.append(f"{_prior(analysis.clock.root_age)} for the root's age")
    grouped: dict[str, list[str]] = {}
    for index, parameter in enumerate(analysis.parameters):
        declared = type_of(parameter)
        if declared.choices and parameter.prior.family == "fixed":
            continue  # the model's name says which
        text = f"{_prior(parameter.prior, parameter.value, declared.support)} for {_quantity(parameter)}"
        users = analysis.users[index] if len(analysis.partitions) > 1 else ()
        grouped.setdefault(text, []).extend(["+".join(str(user + 1) for user in users)] if users else [])
    parts += [f"{text} (partitions {', '.join(users)})" if users else text for text, users in grouped.items()]
    return f"The {'priors were' if len(parts) > 1 else 'prior was'} {'; '.join(parts)}."


def _quantity(parameter: Parameter) -> str:
    declared = type_of(parameter)
    if declared.support is Support.RATIO and parameter.prior.family == "beta":
        return f"x / (1 + x), where x is {declared.phrase}"
    return declared.phrase + " (with time in substitutions per site)" * parameter.per_substitution


def _prior(prior: Prior, value: tuple[float, ...] = (), support: Support = Support.POSITIVE) -> str:
    numbers = [f"{each:.6g}" for each in (prior.arguments or value)]
    if prior.family in _FAMILIES:
        text = _FAMILIES[prior.family].format(*numbers)
        return text.removeprefix("truncated ") if support is Support.REAL else text
    if len(numbers) > _MOST_VALUES and len(set(numbers)) == 1:
        numbers = [numbers[0], "...", numbers[0]]
    return f"{'fixed' if prior.family == 'fixed' else prior.family.capitalize()}({', '.join(numbers)})"


def _sampling(found: Findings) -> list[str]:
    kept, settings = found.kept, found.kept.posterior.settings
    runs = f"{len(kept.runs)} runs" if len(kept.runs) > 1 else "one run"
    text = f"We made {runs} of {found.verdict.generations:,} generations"
    if ladders := found.coupling():
        text += f", with {len(ladders[0]['powers'])} Metropolis-coupled chains a run (Geyer 1991)"
    sentences = [f"{text}."]
    if used := [form.format(settings[key]) for key, form in _SETTINGS.items() if key in settings]:
        sentences.append(f"They used {', '.join(used)}.")
    if settings.get("seeded_from_dag"):
        sentences.append("The runs were seeded from one subsplit DAG, and so were not fully independent.")
    if found.moves:
        papers = (
            "Höhna and Drummond 2012" if kept.rooted else "Lakner et al. 2008; Zhang et al. 2020; Meyer 2021"
        )
        sentences.append(f"The tree proposals build on earlier work ({papers}).")
    share = sum(kept.burnin) / (sum(kept.burnin) + kept.count)
    return [*sentences, f"The first {share:.0%} of the samples were discarded, leaving {kept.count:,}."]


def _convergence(found: Findings) -> list[str]:
    verdict, sentences = found.verdict, []
    if verdict.asdsf is not None:
        sentences.append(f"The average standard deviation of split frequencies was {verdict.asdsf:.4f}.")
    if mixing := [row for row in verdict.parameters if row.ess > 0]:
        ess, rhat = min(row.ess for row in mixing), max(row.rhat for row in mixing)
        sentences.append(
            f"Over the parameters, the smallest effective sample size was {number(round(ess))} and the "
            f"largest R-hat {rhat:.3f} (Vehtari et al. 2021)."
        )
    if searches := searches_of(found.kept.posterior):
        made = sum(each.made for each in searches)
        outcome = ", and found none that mattered and was not sampled" if verdict.converged else ""
        sentences.append(f"{made} independent tree searches looked for other peaks{outcome}.")
    return sentences if verdict.converged else [*sentences, "The analysis had not converged."]
