"""The shape of the code base: who may import whom, and what an install and `--help` bring in."""

import ast
import subprocess
import sys
from importlib.metadata import distribution
from importlib.util import resolve_name

import pytest

from tests.support import ROOT

# A folder may import only those before it.
ORDER = [
    *(
        "version",
        "errors",
        "system",
        "jit",
        "tree",
        "data",
        "formats",
        "model",
        "setup",
        "likelihood",
        "plugin",
    ),
    *("store", "dag", "summaries", "moves", "parallel", "mcmc", "runner", "api", "cli", "__main__"),
]
HEAVY = {
    "arviz_stats",
    "cffi",
    "h5py",
    "jinja2",
    "llvmlite",
    "matplotlib",
    "mpi4py",
    "numba",
    "numpy",
    "scipy",
}


def imported_names(source, package):
    """Every import, at any depth, as a full dotted name."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_after(layer, source, package):
    later = ORDER[ORDER.index(layer) + 1 :]
    names = [name.split(".") for name in imported_names(source, package)]
    return [".".join(name) for name in names if name[0] == "mcmcphy" and set(name[1:2]) & set(later)]


def modules(folder):
    for path in sorted((ROOT / folder).rglob("*.py")):
        relative = path.relative_to(ROOT)
        yield relative, path.read_text(encoding="utf-8"), ".".join(relative.parts[:-1])


@pytest.mark.parametrize(
    "source",
    ["import mcmcphy.cli.main", "from mcmcphy import mcmc", "def f():\n    from ..model.spec import X"],
)
def test_a_wrong_import_is_noticed(source):
    assert imports_after("tree", source, "mcmcphy.tree")


def test_folders_import_only_earlier_folders():
    wrong = {}
    for path, source, package in modules("mcmcphy"):
        layer = "errors" if path.parts[1] == "__init__.py" else path.parts[1].removesuffix(".py")
        if names := imports_after(layer, source, package):
            wrong[str(path)] = names
    assert not wrong


def test_backends_know_nothing_of_the_sampler():
    assert not [name for _, *module in modules("backends") for name in imports_after("likelihood", *module)]


def test_the_core_names_no_backend_module():
    assert not [path for path, source, _ in modules("mcmcphy") if "mcmcphy_backends" in source]


def test_no_top_level_module_is_called_backends(tmp_path):
    assert set(distribution("mcmcphy").read_text("top_level.txt").split()) == {"mcmcphy", "mcmcphy_backends"}
    probe = "from importlib.util import find_spec as f; print(f('backends'), bool(f('mcmcphy_backends')))"
    done = subprocess.run([sys.executable, "-I", "-c", probe], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["None", "True"]


@pytest.mark.parametrize("arguments", [["--help"], ["backends", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mcmcphy", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "Usage" in done.stdout and "typer" in imported
    assert not imported & HEAVY
