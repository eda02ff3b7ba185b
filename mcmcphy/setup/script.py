"""Reading the input file, and those that it executes, into a draft."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from mcmcphy.data.characters import DataType
from mcmcphy.errors import InputError
from mcmcphy.formats.alignment import Alignment
from mcmcphy.formats.limits import MAX_EXECUTE_DEPTH, MAX_EXECUTED_FILES
from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.nexus import Command, commands, is_nexus, unquote
from mcmcphy.formats.nexus_data import DATA_BLOCKS, DataReader
from mcmcphy.formats.plain_alignments import read_plain_alignment
from mcmcphy.formats.symbols import TYPE_NAMES
from mcmcphy.formats.text import FilePath, Place, excerpt, read_source
from mcmcphy.setup.draft import BlockOptions, Draft, Messages
from mcmcphy.setup.mrbayes.block import BlockReader, stray_command
from mcmcphy.setup.partitions import SET_BLOCKS, take_set_command

# MrBayes carries out its commands in these blocks too, and outside any. It skips every other block.
_BLOCKS_READ = ("", "trees", *DATA_BLOCKS)
_SURELY_COMMANDS = (
    "lset",
    "prset",
    "unlink",
    "mcmc",
    "mcmcp",
    "propset",
    "startvals",
)  # and not a stray note
_AS_GOOD_AS_A_BLOCK = (*_SURELY_COMMANDS, "link", "set", "execute", "sump", "sumt")


def read_draft(path: FilePath, datatype: DataType | None = None) -> tuple[Draft, BlockOptions]:
    """`datatype` overrides what the file says or shows."""
    script = _Script(datatype)
    script.execute(path)
    if script.draft is None:
        fix = 'Give a file with a DATA or CHARACTERS block, or one that has "execute FILE;".'
        raise InputError("there is no matrix in this NEXUS file", fix, path)
    script.draft.from_block, script.draft.executed = script.has_block, script.executed
    script.draft.date_commands = script.date_commands
    script.draft.alignment.symbols.digits_are_states = script.has_block
    _warn_about_missing_states(script.draft)
    return script.draft, script.block.finish(script.draft) if script.has_block else BlockOptions()


def _warn_about_missing_states(draft: Draft) -> None:
    alignment = draft.alignment
    for datatype, sites in alignment.divisions() if alignment.symbols.missing else ():
        for symbol in alignment.symbols.still_states(datatype):
            if count := np.count_nonzero((alignment.cells == ord(symbol)).sum(axis=0)[sites]):
                draft.messages.warnings.append(
                    f"The format calls {excerpt(symbol)} missing data or a gap, but in {TYPE_NAMES[datatype]} "
                    f"data it is a state. As in MrBayes, it is read as that state, at {count:,} of the sites. "
                    'If it does mean missing data, replace it with "?".'
                )


class _Script:
    def __init__(self, datatype: DataType | None) -> None:
        self._datatype, self._messages, self._data = datatype, Messages(), DataReader()
        self._open: list[str] = []
        self.executed: list[str] = []
        self.date_commands: list[Command] = []
        self._files, self._quit, self._strayed = 0, False, False
        self.block, self.has_block = BlockReader(self._messages), False
        self.draft: Draft | None = None
        self._early_trees: list[Command] = []  # from before the matrix

    def execute(self, path: FilePath) -> None:
        source = read_source(path)
        self.executed.append(str(path))
        if not is_nexus(source.text):
            self._use(read_plain_alignment(source), Place(source))
            return
        self._data = DataReader()
        self._open.append(os.path.realpath(path))
        for command in commands(source):
            self._take(command)
            if self._quit:
                break
        self._open.pop()

    def _take(self, command: Command) -> None:
        if command.block == "mrbayes":
            self.has_block = True
            self._take_mrbayes(command)
        elif command.block == "calibration" or (
            command.block in SET_BLOCKS and command.word in ("calibrate", "tipcalibration")
        ):
            self.date_commands.append(command)
        elif command.block in _BLOCKS_READ and (word := stray_command(command)):
            self._take_stray(command, word)
        elif self.block.sampled:
            return
        elif command.block in DATA_BLOCKS:
            if alignment := self._data.take(command):
                draft = self._use(alignment, Place(command.source, command.start))
                if eliminated := self._data.eliminated:
                    draft.has_site[draft.sites.select(eliminated.source, eliminated.tokens())] = False
        elif self.draft and command.block in SET_BLOCKS:
            take_set_command(self.draft, command)
        elif command.block == "trees":
            (self.draft.tree_commands if self.draft else self._early_trees).append(command)
        elif command.word == "begin" and did_you_mean(command.block, ["mrbayes"]):
            cause = f"the block {excerpt(command.block)} is not known, so it is skipped"
            self._messages.warnings.append(str(command.error(cause, 'Did you mean "mrbayes"?')))

    def _take_stray(self, command: Command, word: str) -> None:
        where = f"inside the {command.block} block" if command.block else "outside any block"
        fix = 'Put it between "begin mrbayes;" and "end;", or remove it.'
        try:
            self._take_mrbayes(command)
        except InputError as error:
            if word in _SURELY_COMMANDS:
                raise
            self._messages.warnings.append(f"{error} It is {where}, so it is ignored.")
            return
        self.has_block |= word in _AS_GOOD_AS_A_BLOCK
        if not self._strayed:
            cause = f"this {word} is {where}. As in MrBayes, it is carried out, and so is any other like it"
            self._messages.warnings.append(str(command.error(cause, fix)))
        self._strayed = True

    def _take_mrbayes(self, command: Command) -> None:
        if self.draft:
            self.draft.from_block = self.has_block
        if command.word == "begin":
            return
        word = self.block.take(self.draft, command)
        self._quit = word == "quit"
        if word == "execute" and not self.block.sampled:
            self.execute(self._file_named(command))

    def _use(self, alignment: Alignment, place: Place) -> Draft:
        if self.draft and self.draft.alignment.source.path != alignment.source.path:
            cause = "as in MrBayes, this matrix replaces the earlier one, and the model that was set for it"
            self._messages.warnings.append(str(place.error(cause)))
        elif self.draft:
            fix = "Give one matrix. To combine data types, use format datatype=mixed(...)."
            raise place.error("this is a second matrix", fix)
        if self._datatype:
            alignment.declared = [(self._datatype, np.arange(alignment.sites, dtype=np.int32))]
        self._messages.warnings += alignment.warnings
        self.draft = Draft(alignment, self._messages)
        self.draft.tree_commands, self._early_trees = self._early_trees, []
        return self.draft

    def _file_named(self, command: Command) -> Path:
        name = command.body().strip()
        name = unquote(name) if len(name) > 1 and name[0] == name[-1] and name[0] in "'\"" else name
        beside = Path(command.source.path or "").parent
        # MrBayes looks in the working folder. A script that has been moved keeps its data beside it.
        relative = Path(self.block.folder, name)
        places = (beside / relative, relative, beside / name, beside / name.replace("\\", "/"))
        found = next((path for path in places if os.path.isfile(path)), None)
        self._files += 1
        if found is None:
            raise command.error(
                f"there is no file {excerpt(name, 200)} to execute", "Put it beside this one."
            )
        if os.path.realpath(found) in self._open:
            raise command.error(f"{excerpt(name)} is being executed already", "Remove the loop.")
        if len(self._open) > MAX_EXECUTE_DEPTH or self._files > MAX_EXECUTED_FILES:
            limits = f"{MAX_EXECUTE_DEPTH} deep and {MAX_EXECUTED_FILES} files in all"
            raise command.error(f"execute has passed its limit of {limits}", "Merge some of the files.")
        return found
