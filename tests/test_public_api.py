"""What a release promises for ever. `public_api.txt` has one promise a line, under the heading of its kind."""

import contextlib
import inspect
import json
import re
import shlex
import typing
from collections.abc import Iterator
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import mcmcphy
from mcmcphy.cli.main import app
from tests.inputs import PROTEIN, fasta
from tests.support import ROOT

PINNED = Path(__file__).with_name("public_api.txt")
EXAMPLE, TREE = ROOT / "runs/example.fasta", ROOT / "runs/example.nwk"
BROKEN = """Programs written against a release rely on these, which are gone or have changed:

{}

Put them back. To rename something, add the new name and keep the old one working.
"""
ADDED = """These are new:

{}

If one is not meant to be public, make it private. Otherwise it is promised for ever: add its line to
tests/public_api.txt, and describe it in the manual. A new parameter or flag must be optional, and leave
existing calls as they were.
"""
KINDS = (bool, int, float, str, tuple, list, dict, Path, Iterator, mcmcphy.Result, mcmcphy.Dag)
PROTOCOLS = ("__contains__", "__str__", "__iter__", "__len__", "__getitem__", "__call__")
SETTINGS = ("seed", "runs", "chains", "moves", "backend", "precision", "input")
KEYED_BY_DATA = ("tip_ages", "parameters", "failures")
# A command may have to run twice to show all of its keys.
JSON_COMMANDS = """
check protein.fasta -m LG+G
check protein.fasta --dates dates.csv --root-age 'uniform(5,50)'
likelihood example.fasta --tree example.nwk -m JC
summarize run.h5
diagnose run.h5 --reference run.h5
dag build run.h5 -o built.h5
dag search example.fasta -m K80 --method top --iterations 2 --start-tree example.nwk --seed 1 -o top.h5
dag search example.fasta -m JC --iterations 100 --starts 2 --seed 1 -o mcmc.h5
dag learned run.h5 -o learned.h5
dag coverage mcmc.h5 --reference run.h5
dag show built.h5
backends numba --test --benchmark example.fasta
"""


def pinned(heading):
    sections = dict(part.split("\n", 1) for part in PINNED.read_text("utf-8").split("## ")[1:])
    return set(filter(None, sections[heading].splitlines()))


def differences(promised, found):
    parts = ((BROKEN, promised - found), (ADDED, found - promised))
    return "\n".join(text.format("\n".join(sorted(lines))) for text, lines in parts if lines)


def assert_kept(heading, found):
    if message := differences(pinned(heading), set(found)):
        pytest.fail(message, pytrace=False)


def parameters(name, function):
    signature = inspect.signature(function)
    yield f"{name}() returns " + re.sub(r"\[.*\]", "", str(signature.return_annotation))
    for place, each in enumerate(signature.parameters.values(), 1):
        default = "" if each.default is each.empty else f"={each.default!r}"
        if each.kind is each.VAR_KEYWORD:
            (options,) = typing.get_args(eval(each.annotation, function.__globals__))
            yield from (f"{name}({option}=None) by keyword" for option in options.__annotations__)
        elif each.kind is each.KEYWORD_ONLY:
            yield f"{name}({each.name}{default}) by keyword"
        elif each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name}{default}) by keyword or in place {place}"
        else:
            yield f"{name}({'*' * (each.kind is each.VAR_POSITIONAL)}{each.name}{default}) in place {place}"


def kind(value):
    return next((each.__name__ for each in KINDS if isinstance(value, each)), type(value).__name__)


def members(name, instance):
    for member in set(dir(instance)) - set(dir(Exception) if isinstance(instance, Exception) else ()):
        if member in PROTOCOLS and member in vars(type(instance)):
            yield f"{name}.{member}"
        elif member.startswith("_"):
            continue
        elif inspect.ismethod(value := getattr(instance, member)):
            yield from parameters(f"{name}.{member}", value)
            if inspect.isclass(value.__self__):
                yield f"{name}.{member} is a class method"
        else:
            yield f"{name}.{member} is {kind(value)}"


def flags(name, command):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        traits = ["required" if each.required else f"default {each.default!r}"]
        traits += ["repeatable"] * (each.multiple or each.nargs == -1)
        if each in arguments:
            yield f"{name} argument {arguments.index(each) + 1}: {', '.join(traits)}"
        else:
            traits.insert(0, "switch" if each.is_flag else "takes a value")
            yield from (f"{name} {flag}: {', '.join(traits)}" for flag in each.opts + each.secondary_opts)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", subcommand)


def keys(path, value):
    if isinstance(value, list):
        for item in value:
            yield from keys(f"{path}[]", item)
    elif isinstance(value, dict) and not path.endswith(KEYED_BY_DATA):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(f"{path}.{key}", item)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    for path in (EXAMPLE, TREE):
        (folder / path.name).write_bytes(path.read_bytes())
    (folder / "protein.fasta").write_text(fasta(PROTEIN))
    (folder / "dates.csv").write_text("".join(f"{name},{year}\n" for year, name in enumerate(PROTEIN, 2001)))
    return folder


@pytest.fixture(scope="module")
def result(folder):
    options = {"seed": 1, "generations": 12_000, "chains": 2, "workers": 1, "report": False, "quiet": True}
    return mcmcphy.run(EXAMPLE, model="JC", output=folder / "run", **options)


def test_names_and_parameters():
    found = []
    for name in mcmcphy.__all__:
        value = getattr(mcmcphy, name)
        if inspect.isfunction(value) or value is mcmcphy.InputError:
            found += parameters(name, value)
        if inspect.isclass(value):
            bases = [base.__name__ for base in value.__mro__[1:] if base not in (BaseException, object)]
            found += [f"{name} is a class", *(f"{name} derives from {base}" for base in bases)]
        elif not callable(value):
            found.append(f"{name} is {kind(value)}")
    assert_kept("Names and parameters", found)


def test_nothing_else_shows_in_the_package():
    assert dir(mcmcphy) == sorted(mcmcphy.__all__)
    shown = {name for name, value in vars(mcmcphy).items() if name[0] != "_" and not inspect.ismodule(value)}
    assert shown <= set(mcmcphy.__all__)


def test_objects(result):
    dag = mcmcphy.Dag.build(TREE, edges="compatible")
    objects = {
        "InputError": mcmcphy.InputError("cause", "fix", "path", 1),
        "Result": result,
        "Dag": dag,
        "summary": mcmcphy.summarize(result),
        "diagnosis": mcmcphy.diagnose(result),
        "simulation": mcmcphy.simulate(TREE, sites=5, seed=1),
        "coverage": dag.coverage(TREE),
    }
    found = [line for name, instance in objects.items() for line in members(name, instance)]
    found += [f"Result.settings[{key!r}]" for key in SETTINGS if key in result.settings]
    found += [f"Result.trace()[{key!r}]" for key in result.trace()]
    found += [f"coverage.curve[{key!r}]" for key in objects["coverage"].curve]
    assert_kept("Objects", found)


def test_commands_and_flags():
    assert_kept("Commands and flags", flags("mcmcphy", typer.main.get_command(app)))


@pytest.mark.usefixtures("result")
def test_json_keys(folder, monkeypatch):
    monkeypatch.setattr("mcmcphy.likelihood.conformance.checks_for", lambda _: ["instances"])
    found = []
    for words in map(shlex.split, JSON_COMMANDS.strip().splitlines()):
        with contextlib.chdir(folder):
            done = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
        name = " ".join(words[: 1 + (words[0] == "dag")])
        found += keys(f"{name} ", json.loads(done.stdout.splitlines()[-1]))
    assert_kept("JSON keys", found)


def test_every_command_with_json_has_its_keys_pinned():
    offered = {line.split(" --json")[0] for line in pinned("Commands and flags") if " --json:" in line}
    assert offered == {f"mcmcphy {line.split(' .')[0]}" for line in pinned("JSON keys")}


def test_the_manual_has_every_name():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]*)`+", manual))))
    lines = pinned("Names and parameters") | pinned("Objects")
    names = {name for line in lines for name in re.findall(r"\w+", re.split(r"[ =]", line)[0])}
    assert names - mentioned <= {*PROTOCOLS, "summary", "diagnosis", "simulation"}


def test_a_change_is_called_broken_and_an_addition_new():
    def before(path, *, seed=1): ...
    def changed(path, *, seed=2): ...
    def extended(path, *, seed=1, quiet=False): ...

    promised = set(parameters("f", before))
    assert "f(seed=1) by keyword\n\nPut them back" in differences(promised, set(parameters("f", changed)))
    assert differences(promised, set(parameters("f", extended))) == ADDED.format("f(quiet=False) by keyword")
