"""The options of `mcmc`, `sump`, `sumt` and `set` that say which files a run leaves, and what they hold.

As in MrBayes, an option lasts until it is given again, and the commands share one burn-in.
"""

from __future__ import annotations

import os
import re
from dataclasses import replace
from typing import Any

from mcmcphy.errors import InputError
from mcmcphy.formats.settings import Setting
from mcmcphy.setup.block_files import BlockFiles, Burnin, Diagnostics, SumCommand, file_name
from mcmcphy.setup.draft import Draft, Messages
from mcmcphy.setup.resolve_clock import GENE_COPIES

_BURNIN = ("relburnin", "burnin", "burninfrac")
_SUMMARY = (*_BURNIN, "filename", "outputname", "nruns", "hpd")
_KEYS = {
    "mcmc": (*_BURNIN, "filename", "nruns", "mcmcdiagn", "diagnfreq", "diagnstat", "minpartfreq", "allcomps"),
    "set": ("precision", "scientific"),
    "sump": (*_SUMMARY, "minprob"),
    "sumt": (
        *(*_SUMMARY, "minpartfreq", "contype", "conformat", "calctreeprobs", "table", "consensus"),
        *("savebrparams", "minbrparamfreq"),
    ),
}
_CHOICES = {
    "contype": ("halfcompat", "allcompat"),
    "conformat": ("figtree", "simple"),
    "diagnstat": ("avgstddev", "maxstddev"),
}
_ONE_RUN = re.compile(r"(.*)\.run([1-9][0-9]{0,5})")


def _value(key: str, setting: Setting) -> Any:
    if key in _CHOICES:
        return setting.choice(_CHOICES[key])
    match key:
        case "filename" | "outputname":
            if not (name := file_name(setting.text.partition("=")[2])):
                raise setting.error("the name of the file is missing", f"Write {setting.key}=NAME.")
            return name
        case "minprob" | "minpartfreq" | "minbrparamfreq":
            return setting.number(0.0, 1.0)
        case "burninfrac":
            return setting.number(0.0, 0.99)
        case "burnin":
            return setting.integer()
        case "nruns" | "diagnfreq":
            return setting.integer(1)
        case "precision":
            return setting.integer(3, 15)
    return setting.yes()


class FilesReader:
    def __init__(self, messages: Messages) -> None:
        self._messages = messages
        self._options: dict[str, dict[str, Any]] = {word: {} for word in _KEYS}
        self._burnin: dict[str, Any] = {"relburnin": True, "burnin": 0, "burninfrac": 0.25}
        self._burnin_of_mcmc = Burnin()
        self._commands: list[SumCommand] = []
        self._summarised: list[tuple[str, Setting]] = []

    def take(self, word: str, key: str, setting: Setting) -> bool:
        """Whether the option is one of those here. A fault in it is no reason to refuse the run."""
        if key not in _KEYS[word]:
            return False
        try:
            value = _value(key, setting)
        except InputError as error:
            self._messages.warnings.append(f"{error} It is ignored.")
            return True
        (self._burnin if key in _BURNIN else self._options[word])[key] = value
        if key == "filename" and word != "mcmc":
            self._options[word].pop("outputname", None)
            self._summarised.append((value, setting))
        return True

    def end(self, word: str) -> None:
        """A command's options have all been taken."""
        if word == "mcmc":
            self._burnin_of_mcmc = self._current_burnin()
            return
        options, mcmc = dict(self._options[word]), self._options["mcmc"]
        source = options.pop("filename", "")
        if (
            options.get("nruns") == 1
            and source != mcmc.get("filename")
            and (one := _ONE_RUN.fullmatch(source))
        ):
            options = {"first_run": int(one[2]) - 1, "outputname": source} | options
        elif options.get("nruns") == mcmc.get("nruns", 2):
            del options["nruns"]  # all of them, even if --runs makes them more
        self._commands.append(SumCommand(word, self._current_burnin(), **options))

    def _current_burnin(self) -> Burnin:
        return Burnin(
            self._burnin["burninfrac"], None if self._burnin["relburnin"] else self._burnin["burnin"]
        )

    def finish(self, draft: Draft) -> BlockFiles:
        mcmc, subset = dict(self._options["mcmc"]), draft.subsets[0]
        filename = mcmc.pop("filename", "")
        mcmc.pop("nruns", None)
        # Without a filename, MrBayes names the run after the file that it executed last.
        own = {filename} if filename else {os.path.basename(path) for path in draft.executed}
        for name, setting in self._summarised:
            if name not in own and not ((one := _ONE_RUN.fullmatch(name)) and one[1] in own):
                cause = "these are not the files of this run, which is summarised instead"
                self._messages.warnings.append(str(setting.error(cause, "Remove the option.")))
        commands = (
            replace(each, outputname="") if each.outputname in own else each for each in self._commands
        )
        return BlockFiles(
            filename,
            commands=tuple(dict.fromkeys(reversed(list(commands))))[::-1],
            burnin=self._current_burnin(),
            diagnostics=Diagnostics(self._burnin_of_mcmc, **mcmc),
            gene_copies=GENE_COPIES[subset.ploidy],
            calibrated=subset.priors["nodeage"].family == "calibrated",
            **self._options["set"],
        )
