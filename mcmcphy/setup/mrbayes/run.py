"""`mcmc`, `mcmcp`, `sumt` and `sump`: what a block asks of the run."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator

from mcmcphy.errors import InputError
from mcmcphy.formats.nexus import Command
from mcmcphy.formats.settings import Setting, expansions, keyword, settings_of
from mcmcphy.setup.draft import BlockOptions, Draft, Messages
from mcmcphy.setup.mrbayes.departures import differs
from mcmcphy.setup.mrbayes.files import FilesReader
from mcmcphy.setup.mrbayes.idle import idle_words

_MOST_CHAINS = 10_000
_BURNIN = ("relburnin", "burnin", "burninfrac")
_MCMC = ("ngen", "nruns", "nchains", "temp", "samplefreq", "stoprule", "starttree", "data", "seed", *_BURNIN)
_IDLE_MCMC = idle_words("mcmc")
_IDLE_SUMMARY = (
    *("nruns", "ntrees", "filename", "minpartfreq", "displaygeq", "conformat", "outputname", "calctreeprobs"),
    *("showtreeprobs", "hpd", "savebrparams", "minbrparamfreq", "minprob", "printtofile", "plot", "marglike"),
    *("table", "summary", "consensus", "ordertaxa", "printbrlens", "brlensgeq", "allruns"),
)
_SUMMARY = (*_BURNIN, "contype", *_IDLE_SUMMARY)
_STARTS = {"current": None, "user": "user", "random": "random", "parsimony": "parsimony", "nj": "parsimony"}


class RunReader:
    def __init__(self, messages: Messages) -> None:
        self._messages = messages
        self.block_options = BlockOptions(1_000_000, 2, 4, 0.1, 500, burnin_fraction=0.25, mrbayes_files=True)
        self.files = FilesReader(messages)
        self._relative = True
        self._burnin: Setting | None = None
        self._last: dict[str, Setting] = {}

    def mcmc(self, command: Command) -> list[str]:
        """Returns the keywords that cannot change the posterior."""
        idle: list[str] = []
        for setting in settings_of(command):
            word = "starttree" if setting.key.lower() == "startingtree" else setting.key
            if command.word == "ssp" and expansions(word, idle_words("ssp")) and not expansions(word, _MCMC):
                idle.append(word.lower())
            elif not word[0].isdigit() or idle[-1:] != ["reweight"]:
                key = keyword(word, (*_MCMC, *_IDLE_MCMC), "a setting of mcmc", setting.place)
                self._last[key] = setting
                if key not in _IDLE_MCMC:
                    self.set(key, setting)
                if not self.files.take("mcmc", key, setting) and key in _IDLE_MCMC:
                    idle.append(key)
        self.files.end("mcmc")
        return idle

    def summary(self, word: str, command: Command) -> list[str]:
        """A fault here is no reason to refuse the run."""
        idle: list[str] = []
        with self._only_warning():
            for setting in settings_of(command):
                with self._only_warning():
                    key = keyword(setting.key, _SUMMARY, "a setting of sumt or sump", setting.place)
                    if key not in _IDLE_SUMMARY:
                        self.set(key, setting)
                    if not self.files.take(word, key, setting) and key in _IDLE_SUMMARY:
                        idle.append(key)
        self.files.end(word)
        return idle

    @contextlib.contextmanager
    def _only_warning(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._messages.warnings.append(f"{error} It is ignored.")

    def set(self, key: str, setting: Setting) -> None:
        block_options = self.block_options
        match key:
            case "ngen":
                block_options.generations = setting.integer(1)
            case "nruns":
                block_options.runs = setting.integer(1, _MOST_CHAINS)
            case "nchains":
                block_options.chains = setting.integer(1, _MOST_CHAINS)
            case "temp":
                block_options.temp = self._heat(setting)
            case "samplefreq":
                block_options.sample_every = setting.integer(1)
            case "stoprule":
                block_options.stop_early = setting.yes()
            case "starttree":
                block_options.start = _STARTS[setting.choice(_STARTS)]  # type: ignore[assignment]
            case "data":
                block_options.prior_only = not setting.yes()
            case "seed":
                block_options.seed = abs(setting.integer(-(2**62)))
            case "relburnin":
                self._relative = setting.yes()
            case "burnin":
                setting.integer()
                self._burnin = setting
            case "burninfrac":
                block_options.burnin_fraction = setting.number(0.0, 0.99)
            case "contype":
                block_options.consensus = setting.choice(("halfcompat", "allcompat"))

    def _heat(self, setting: Setting) -> float | None:
        if setting.words or not setting.arguments:
            return setting.number() or None
        if setting.numbers()[:1] != (1,):
            raise setting.error("the first chain must be the cold one", "Begin the list with 1.")
        self._messages.notes.append(str(setting.error("the list is ignored: the heating tunes itself")))
        return None

    def start_chains(self, draft: Draft) -> None:
        """What `mcmc` does to the starting values before its first generation."""
        tree, perturb, values, append = map(self._last.get, ("starttree", "nperts", "startparams", "append"))
        start, perturbed = tree.choice(_STARTS) if tree else "current", perturb and perturb.integer()
        draft.proposals.drop_starts(
            trees=bool(perturbed) or start in ("random", "parsimony"),
            numbers=bool(values and values.choice(("reset", "current")) == "reset"),
        )
        replacing = perturb if perturbed else tree if start == "parsimony" else None
        if replacing and draft.subsets[0].priors["topology"].family == "fixed":
            fault = differs("fixes a tree of its own making in place of the one that topologypr names")
            self._messages.notes.append(str(replacing.error(fault, "Remove this setting.")))
        if append and append.yes():
            fix = "To go on with a run of mcmcphy, use `mcmcphy resume`."
            self._messages.notes.append(str(append.error("no checkpoint of MrBayes is read", fix)))

    def finish(self) -> BlockOptions:
        block_options, burnin = self.block_options, self._burnin
        samples = (block_options.generations or 0) // (block_options.sample_every or 1) + 1
        instead = (
            f"so the first {block_options.burnin_fraction or 0:.0%} of the samples are discarded instead"
        )
        if burnin and self._relative:
            self._messages.notes.append(
                str(burnin.error(f"the number counts only with relburnin=no, {instead}"))
            )
        elif burnin and burnin.integer() >= samples:
            self._messages.warnings.append(
                str(burnin.error(f"a run has only {samples:,} samples, {instead}"))
            )
        elif not self._relative:
            return dataclasses.replace(
                block_options, burnin_fraction=None, burnin_samples=burnin.integer() if burnin else 0
            )
        return block_options
