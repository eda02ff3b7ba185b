"""Small NEXUS files with a block, run by us or by MrBayes, and the tables that either leaves."""

import math
import re
import subprocess

import dendropy
import numpy as np
import pytest

import mcmcphy
from tests.support import program

NAMES = tuple(f"t{tip}" for tip in range(7))
ALPHABETS = {"dna": "ACGT", "protein": "ARNDCQEGHILKMFPSTWYV", "standard": "012", "restriction": "01"}
SITES = 30  # of each kind


def nexus(path, commands, kinds=("dna",), names=NAMES):
    random, rows = np.random.default_rng(3), [""] * len(names)
    for kind in kinds:
        row = random.choice(list(ALPHABETS[kind]), SITES)
        for taxon in range(len(names)):
            row = np.where(random.random(SITES) < 0.15, random.choice(list(ALPHABETS[kind]), SITES), row)
            rows[taxon] += "".join(row)
    ranges = ",".join(f"{kind}:{SITES * n + 1}-{SITES * (n + 1)}" for n, kind in enumerate(kinds))
    commands = commands.replace(";", ";\n")  # MrBayes drops what follows sumt or execute on their line
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f"#NEXUS\nbegin data;\ndimensions ntax={len(names)} nchar={len(rows[0])};\n"
        f"format datatype={kinds[0] if len(kinds) == 1 else f'mixed({ranges})'};\nmatrix\n"
        + "".join(f"{name} {row}\n" for name, row in zip(names, rows, strict=True))
        + f";\nend;\nbegin mrbayes;\nset autoclose=yes nowarn=yes seed=1;\n{commands}\nend;\n",
        encoding="utf-8",
    )
    return path


def run(source, output, **options):
    usual = {"generations": 3000, "sample_every": 20, "chains": 1, "workers": 1, "report": False}
    return mcmcphy.run(source, output=output, **usual | options)


def mrbayes(path):
    done = subprocess.run(
        [program("mb"), path.name], cwd=path.parent, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )
    assert not done.returncode and "Error" not in done.stdout, done.stdout[-1500:]
    return done.stdout


def rows_of(path):
    return [line.split("\t") for line in path.read_text().splitlines() if not line.startswith("[")]


def trace_of(path):
    header, *rows = rows_of(path)
    return dict(zip(header, np.array(rows, float).T, strict=True))


def _value(text):
    try:
        return math.nan if text == "NA" else float(text)
    except ValueError:
        return text


def cells_of(path):
    """Each cell by its row and column. Branches go by their taxa, since equally common ones have no set order."""
    parts = path.with_suffix(".parts")
    sides = dict(rows_of(parts)) if parts.exists() else {}

    def named(name):
        return re.sub(r"^\d+$|(?<=\[)\d+(?=\]$)", lambda number: sides[number[0]], name)

    header, *rows = (row for row in rows_of(path) if row != [""])
    if path.suffix == ".brparams":
        return {
            (named(name), n): _value(cell)
            for n, row in enumerate(rows)
            for name, cell in zip(header, row, strict=True)
        }
    cells = {"header": " ".join(header)}
    for number, row in enumerate(rows):
        key = {".lstat": number, ".pstat": row[0], ".mstat": row[0]}.get(path.suffix)
        cells |= {
            (named(row[0]) if key is None else key, n): _value(cell)
            for n, cell in enumerate(row)
            if n or key == number
        }
    return cells


def assert_same_cells(found, expected, rel=2e-6):
    """MrBayes prints seven digits."""
    for kind in (float, str):
        one, other = (
            {key: cell for key, cell in each.items() if isinstance(cell, kind)} for each in (found, expected)
        )
        assert one == (pytest.approx(other, rel=rel, abs=1e-7, nan_ok=True) if kind is float else other)
    assert found.keys() == expected.keys()


def trees_of(path):
    """The title, and each branch's length, label and annotations, for each tree of a consensus file."""
    cells = {}
    for number, tree in enumerate(
        dendropy.TreeList.get(path=path, schema="nexus", extract_comment_metadata=False)
    ):
        cells[number] = f"{tree.label} {tree.is_rooted} {[taxon.label for taxon in tree.taxon_namespace]}"
        for node in tree:
            key = number, frozenset(leaf.taxon.label for leaf in node.leaf_iter())
            comments = " ".join([*node.comments, *node.edge.comments])
            numbers = re.findall(pattern := r"\d\.\d+e[+-]\d+", comments)
            cells |= {
                (*key, "text"): f"{node.label} {re.sub(pattern, '#', comments)}",
                (*key, "length"): node.edge.length,
            }
            cells |= {(*key, place): float(text) for place, text in enumerate(numbers)}
    return cells


def topologies_of(path, rooted):
    rooting = "force-rooted" if rooted else "force-unrooted"
    trees = dendropy.TreeList.get(path=path, schema="nexus", rooting=rooting, store_tree_weights=True)
    return {
        frozenset(split.split_bitmask for split in tree.encode_bipartitions()): tree.weight for tree in trees
    }
