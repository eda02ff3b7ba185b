"""Carrying out the commands of MrBayes blocks, up to the first `mcmc`."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable

from mcmcphy.formats.nexus import Command
from mcmcphy.formats.settings import keyword, settings_of
from mcmcphy.formats.text import Place
from mcmcphy.setup.draft import BlockOptions, Draft, Messages
from mcmcphy.setup.mrbayes import sets
from mcmcphy.setup.mrbayes.lset import link, lset
from mcmcphy.setup.mrbayes.prset import prset
from mcmcphy.setup.mrbayes.run import RunReader


def _startvals(draft: Draft, command: Command) -> list[str]:
    """Only trees are taken: `tau=NAME` or `tau(1,2)=NAME`."""
    tokens = command.tokens()
    for before, token in itertools.pairwise(tokens):
        if before.word == "=" and token.word != "(":
            draft.start_trees.append((token.text.lower(), Place(command.source, token.offset)))
    return []


# Each may return the keywords that it ignored.
_MODEL_COMMANDS: dict[str, Callable[[Draft, Command], list[str] | None]] = {
    "lset": lset,
    "prset": prset,
    "link": functools.partial(link, together=True),
    "unlink": functools.partial(link, together=False),
    "charset": sets.charset,
    "taxset": sets.taxset,
    "partition": sets.partition,
    "exclude": functools.partial(sets.choose_sites, wanted=False),
    "include": functools.partial(sets.choose_sites, wanted=True),
    "delete": functools.partial(sets.choose_taxa, wanted=False),
    "restore": functools.partial(sets.choose_taxa, wanted=True),
    "outgroup": sets.outgroup,
    "constraint": sets.constraint,
    "ctype": sets.ctype,
    "calibrate": sets.calibrate,
    "startvals": _startvals,
}
_IDLE_COMMANDS = (
    *("about", "acknowledgments", "charstat", "citations", "comparetree", "compareref", "databreaks"),
    *("disclaimer", "help", "log", "manual", "pairs", "plot", "props", "propset", "showbeagle", "showmatrix"),
    *("showmcmctrees", "showmodel", "showmoves", "showparams", "showusertrees", "speciespartition", "ssp"),
    *("sumss", "taxastat", "version", "usertree"),
)
_OTHER_COMMANDS = ("set", "execute", "mcmc", "mcmcp", "ss", "sumt", "sump", "report", "quit")
_COMMANDS = (*_MODEL_COMMANDS, *_OTHER_COMMANDS, *_IDLE_COMMANDS)
_COMMAND_ON_A_NEW_LINE = re.compile(
    rf"\n[ \t]*+({'|'.join((*_MODEL_COMMANDS, 'set', 'execute', 'mcmc', 'mcmcp'))})(?=\s|\Z)", re.IGNORECASE
)
_IDLE_SET = (
    *("swapseed", "runidseed", "speciespartition", "autoclose", "nowarnings", "autoreplace", "autooverwrite"),
    *("quitonerror", "scientific", "precision", "userlevel", "npthreads", "usebeagle", "beagleresource"),
    *("beagledevice", "beagleprecision", "beaglescaling", "beaglesse", "beagleopenmp", "beaglethreads"),
    *("beaglethreadcount", "beaglefloattips", "beaglefreq", "beaglescalingfreq"),
)


class BlockReader:
    def __init__(self, messages: Messages) -> None:
        self._messages, self._run = messages, RunReader(messages)
        self._ignored: list[str] = []
        self._first_model_command: Command | None = None
        self._partitioned = self._second_analysis = False
        self.sampled = False  # an `mcmc` has been met, so the analysis is settled
        self.folder = ""

    def take(self, draft: Draft | None, command: Command) -> str:
        """Returns the command's full word. `execute` and `quit` are left to the caller."""
        place = Place(command.source, command.start)
        if not command.word:
            raise place.error("a command must begin with its name", "Correct or remove it.")
        word = keyword(command.word, _COMMANDS, "a MrBayes command", place)
        if word in _IDLE_COMMANDS or (self.sampled and word == "startvals"):
            self._ignored.append(word)
            if not self.sampled:
                _check_ends(command)
        elif word in ("sumt", "sump"):
            self._ignored += [] if self._second_analysis else self._run.summary(word, command)
        elif self.sampled:
            self._after_sampling(word, place)
        elif word in _MODEL_COMMANDS:
            self._ignored += _MODEL_COMMANDS[word](_with_data(draft, place, word), command) or []
            if word in ("lset", "prset", "link", "unlink"):
                self._first_model_command = self._first_model_command or command
        elif word in ("mcmc", "mcmcp"):
            self._ignored += self._run.mcmc(command)
            self.sampled = word == "mcmc" and bool(_with_data(draft, place, word))
        elif word == "set":
            self._set(draft, command)
        elif word == "report":
            _check_ends(command)
            self._messages.warnings.append(
                str(place.error("report is ignored: only trees and parameters are written"))
            )
        elif word == "ss":
            raise place.error(
                "stepping-stone sampling (ss) is not supported", "Use mcmc to sample the posterior."
            )
        return word

    def _after_sampling(self, word: str, place: Place) -> None:
        if word in ("mcmc", "ss") and not self._second_analysis:
            self._second_analysis = True
            cause = f"only the first mcmc is run, so this {word} and the settings that lead to it are ignored"
            self._messages.warnings.append(str(place.error(cause, "Give each analysis its own file.")))
        elif word in ("lset", "prset", "link", "unlink", "exclude", "delete", "ctype"):
            self._messages.notes.append(
                str(place.error(f"this {word} comes after mcmc, so it has no effect"))
            )

    def _set(self, draft: Draft | None, command: Command) -> None:
        for setting in settings_of(command):
            key = keyword(
                setting.key, ("partition", "seed", "dir", *_IDLE_SET), "a setting of set", setting.place
            )
            if key == "partition":
                sets.set_partition(_with_data(draft, setting.place, "set partition"), setting)
                self._partitioned = True
                if earlier := self._first_model_command:
                    cause = "as in MrBayes, set partition undoes this and the other model settings before it"
                    self._messages.warnings.append(str(earlier.error(cause, "Move them after it.")))
                self._first_model_command = None
            elif key == "seed":
                self._run.set(key, setting)
            elif key == "dir":
                self.folder = ":".join(setting.words)
            elif not self._run.files.take("set", key, setting):
                self._ignored.append(key)

    def finish(self, draft: Draft) -> BlockOptions:
        if self._ignored:
            words = ", ".join(dict.fromkeys(self._ignored))
            self._messages.notes.append(f"Ignored, since they cannot change the posterior: {words}.")
        draft.unused_partitionings = [] if self._partitioned else list(draft.partitionings)
        draft.files = self._run.files.finish(draft)
        return self._run.finish()


def _check_ends(command: Command) -> None:
    """A command that is not read must not swallow the next one."""
    if found := _COMMAND_ON_A_NEW_LINE.search(command.body()):
        cause = f'the {command.word} command has no end before "{found[1]}"'
        raise command.error(cause, "End it with a semicolon.")


def _with_data(draft: Draft | None, place: Place, word: str) -> Draft:
    if draft is None:
        raise place.error(
            f"{word} comes before any data", 'Put the data block, or "execute FILE;", before it.'
        )
    return draft
