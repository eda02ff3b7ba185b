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
from mcmcphy.formats.text import FilePath, Place, excerpt, read_source
from mcmcphy.setup.draft import BlockOptions, Draft, Messages
from mcmcphy.setup.mrbayes.block import BlockReader
from mcmcphy.setup.partitions import SET_BLOCKS, take_set_command

_MODEL_WORDS = ("lset", "prset", "unlink", "mcmc", "mcmcp")


def read_draft(path: FilePath, datatype: DataType | None = None) -> tuple[Draft, BlockOptions]:
    """`datatype` overrides what the file says or shows."""
    script = _Script(datatype)
    script.execute(path)
    if script.draft is None:
        fix = 'Give a file with a DATA or CHARACTERS block, or one that has "execute FILE;".'
        raise InputError("there is no matrix in this NEXUS file", fix, path)
    script.draft.from_block, script.draft.executed = script.has_block, script.executed
    script.draft.date_commands = script.date_commands
    return script.draft, script.block.finish(script.draft) if script.has_block else BlockOptions()


class _Script:
    def __init__(self, datatype: DataType | None) -> None:
        self._datatype, self._messages, self._data = datatype, Messages(), DataReader()
        self._open: list[str] = []
        self.executed: list[str] = []
        self.date_commands: list[Command] = []
        self._files, self._quit = 0, False
        self.block, self.has_block = BlockReader(self._messages), False
        self.draft: Draft | None = None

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
            self._take_mrbayes(command)
        elif command.block == "calibration" or (command.block in SET_BLOCKS and command.word == "calibrate"):
            self.date_commands.append(command)
        elif self.block.sampled:
            return
        elif command.block in DATA_BLOCKS and command.word in _MODEL_WORDS:
            cause = f"this {command.word} is inside the {command.block} block"
            raise command.error(cause, 'Put "end; begin mrbayes;" before it.')
        elif command.block in DATA_BLOCKS:
            if alignment := self._data.take(command):
                draft = self._use(alignment, Place(command.source, command.start))
                if eliminated := self._data.eliminated:
                    draft.has_site[draft.sites.select(eliminated.source, eliminated.tokens())] = False
        elif self.draft and command.block in SET_BLOCKS:
            take_set_command(self.draft, command)
        elif self.draft and command.block == "trees":
            self.draft.tree_commands.append(command)
        elif command.word == "begin" and did_you_mean(command.block, ["mrbayes"]):
            cause = f"the block {excerpt(command.block)} is not known, so it is skipped"
            self._messages.warnings.append(str(command.error(cause, 'Did you mean "mrbayes"?')))
        elif not command.block and command.word in _MODEL_WORDS:
            cause = f"this {command.word} is outside any block"
            raise command.error(cause, 'Put it between "begin mrbayes;" and "end;", or remove it.')

    def _take_mrbayes(self, command: Command) -> None:
        self.has_block = True
        if self.draft:
            self.draft.from_block = True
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
