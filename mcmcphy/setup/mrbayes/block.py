"""Carrying out the commands of MrBayes blocks, up to the first `mcmc`."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable

from mcmcphy.formats.nexus import Command
from mcmcphy.formats.settings import expansions, keyword, settings_of
from mcmcphy.formats.text import Place
from mcmcphy.jit.arrays import Flags
from mcmcphy.setup.draft import BlockOptions, Draft, Messages, new_subset
from mcmcphy.setup.mrbayes import sets
from mcmcphy.setup.mrbayes.departures import note_late_ctype
from mcmcphy.setup.mrbayes.idle import idle_words
from mcmcphy.setup.mrbayes.lset import link, lset
from mcmcphy.setup.mrbayes.prset import prset
from mcmcphy.setup.mrbayes.run import RunReader


def _startvals(draft: Draft, command: Command) -> None:
    draft.start_trees += [(str(each.value), each.place) for each in draft.proposals.startvals(command)]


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
    "propset": lambda draft, command: draft.proposals.propset(command),
}
_IDLE_COMMANDS = idle_words("commands")
_OTHER_COMMANDS = ("set", "execute", "mcmc", "mcmcp", "ss", "ssp", "sumt", "sump", "report", "quit")
_COMMANDS = (*_MODEL_COMMANDS, *_OTHER_COMMANDS, *_IDLE_COMMANDS)
_COMMAND_ON_A_NEW_LINE = re.compile(
    rf"\n[ \t]*+({'|'.join((*_MODEL_COMMANDS, 'set', 'execute', 'mcmc', 'mcmcp'))})(?=\s|\Z)", re.IGNORECASE
)
_SET = ("partition", "speciespartition", "seed", "dir", *idle_words("set"))
# After each of these, MrBayes sets its analysis up again. So does a build with BEAGLE after its settings.
_SETTING_UP = ("lset", "prset", "link", "unlink", "report", "exclude", "include", "delete", "restore")
_SETTING_UP_IN_SET = ("partition", "speciespartition", "userlevel", "usebeagle", "beagle")


def stray_command(command: Command) -> str | None:
    """The full word, if a command outside any MrBayes block is one of MrBayes's and could matter."""
    words = expansions(command.word, _COMMANDS)
    if len(words) != 1 or words[0] in _IDLE_COMMANDS:
        return None
    if command.word != words[0] and (command.block or len(command.word) < 3):
        return None
    is_mesquites = words == ["link"] and re.match(r"\s*(taxa|characters)\b", command.body(), re.IGNORECASE)
    return None if is_mesquites else words[0]


class BlockReader:
    def __init__(self, messages: Messages) -> None:
        self._messages, self._run = messages, RunReader(messages)
        self._ignored: list[str] = []
        self._first_model_command: Command | None = None
        self._before_ctype: tuple[Flags, Command] | None = None  # what MrBayes has as ordered, if it lags
        self._partitioned = self._second_analysis = False
        self.sampled = False  # an `mcmc` has been met, so the analysis is settled
        self.folder = ""

    def take(self, draft: Draft | None, command: Command) -> str:
        """Returns the command's full word. `execute` and `quit` are left to the caller."""
        place = Place(command.source, command.start)
        if not command.word:
            raise place.error("a command must begin with its name", "Correct or remove it.")
        word = keyword(command.word, _COMMANDS, "a MrBayes command", place)
        if word in _IDLE_COMMANDS or (self.sampled and word in ("startvals", "propset")):
            self._ignored.append(word)
            if not self.sampled:
                _check_ends(command)
        elif word in ("sumt", "sump"):
            self._ignored += [] if self._second_analysis else self._run.summary(word, command)
        elif self.sampled:
            self._after_sampling(word, place)
        elif word in _MODEL_COMMANDS:
            self._change_model(_with_data(draft, place, word), word, command)
        elif word in ("mcmc", "mcmcp", "ssp"):
            self._ignored += self._run.mcmc(command)
            self._resize(draft)
            self.sampled = word == "mcmc" and bool(_with_data(draft, place, word))
        elif word == "set":
            self._set(draft, command)
        elif word == "report":
            _check_ends(command)
            self._set_up(draft, word)
            self._messages.warnings.append(
                str(place.error("report is ignored: only trees and parameters are written"))
            )
        elif word == "ss":
            raise place.error(
                "stepping-stone sampling (ss) is not supported", "Use mcmc to sample the posterior."
            )
        return word

    def _change_model(self, draft: Draft, word: str, command: Command) -> None:
        self._resize(draft)
        if word == "ctype" and not self._before_ctype:
            self._before_ctype = draft.ordered.copy(), command
        self._ignored += _MODEL_COMMANDS[word](draft, command) or []
        if word in ("lset", "prset", "link", "unlink"):
            self._first_model_command = self._first_model_command or command
        dated = word == "calibrate" and any(s.priors["nodeage"].family == "calibrated" for s in draft.subsets)
        if word in _SETTING_UP or dated:
            self._set_up(draft, word)

    def _set_up(self, draft: Draft | None, why: str) -> None:
        self._before_ctype = None
        self._messages.warnings += draft.proposals.forget(why) if draft else []

    def _resize(self, draft: Draft | None) -> None:
        runs, chains = self._run.block_options.runs, self._run.block_options.chains
        if draft and runs and chains:
            self._messages.warnings += draft.proposals.resize(runs, chains)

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
            key = keyword(setting.key, _SET, "a setting of set", setting.place)
            if key.startswith(_SETTING_UP_IN_SET):
                self._set_up(draft, f"set {key}")
            if key == "partition":
                sets.set_partition(_with_data(draft, setting.place, "set partition"), setting)
                self._partitioned = True
                self._warn_of_undoing(key)
            elif key == "speciespartition" and draft:
                draft.subsets = [new_subset(each.name, each.datatype, each.sites) for each in draft.subsets]
                self._warn_of_undoing(key)
            elif key == "seed":
                self._run.set(key, setting)
            elif key == "dir":
                self.folder = ":".join(setting.words)
            elif not self._run.files.take("set", key, setting):
                self._ignored.append(key)

    def _warn_of_undoing(self, key: str) -> None:
        if earlier := self._first_model_command:
            cause = f"as in MrBayes, set {key} undoes this and the other model settings before it"
            self._messages.warnings.append(str(earlier.error(cause, "Move them after it.")))
        self._first_model_command = None

    def finish(self, draft: Draft) -> BlockOptions:
        self._run.start_chains(draft)
        if self._before_ctype:
            note_late_ctype(draft, *self._before_ctype)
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
