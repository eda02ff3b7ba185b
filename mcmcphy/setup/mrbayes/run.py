"""`mcmc`, `mcmcp`, `sumt` and `sump`: what a block asks of the run."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator

from mcmcphy.errors import InputError
from mcmcphy.formats.nexus import Command
from mcmcphy.formats.settings import Setting, keyword, settings_of
from mcmcphy.setup.draft import BlockOptions, Messages
from mcmcphy.setup.mrbayes.files import FilesReader

_MOST_CHAINS = 10_000
_BURNIN = ("relburnin", "burnin", "burninfrac")
_MCMC = ("ngen", "nruns", "nchains", "temp", "samplefreq", "stoprule", "starttree", "data", "seed", *_BURNIN)
_IDLE_MCMC = (
    *("reweight", "swapfreq", "nswaps", "printfreq", "printall", "printmax", "mcmcdiagn", "diagnfreq"),
    *("diagnstat", "minpartfreq", "allchains", "allcomps", "stopval", "savetrees", "checkpoint", "checkfreq"),
    *("filename", "startparams", "nperts", "ordertaxa", "append", "autotune", "tunefreq", "savebrlens"),
    *("swapseed", "runidseed", "swapadjacent", "redirect"),
)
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

    def mcmc(self, command: Command) -> list[str]:
        """Returns the keywords that cannot change the posterior."""
        idle: list[str] = []
        for setting in settings_of(command):
            word = "starttree" if setting.key.lower() == "startingtree" else setting.key
            if not word[0].isdigit() or idle[-1:] != ["reweight"]:
                key = keyword(word, (*_MCMC, *_IDLE_MCMC), "a setting of mcmc", setting.place)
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
                block_options.temp = setting.number() or None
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
