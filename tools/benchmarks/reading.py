"""Time the reading of a large simulated alignment in each format, beside a plain read of the same bytes.

python -m tools.benchmarks.reading [--taxa 100] [--sites 1000000] [--only FORMAT]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from mcmcphy.setup.request import read_analysis

WIDTH = 60


def blocks(rows, named_again):
    for start in range(0, len(next(iter(rows.values()))), WIDTH):
        for name, row in rows.items():
            yield f"{name if named_again or not start else '':12}{row[start : start + WIDTH]}\n"
        yield "\n"


def wrapped(rows, label):
    for name, row in rows.items():
        yield label.format(name)
        yield from (row[start : start + WIDTH] + "\n" for start in range(0, len(row), WIDTH))


def layouts(rows, sites):
    phylip = f"{len(rows)} {sites}\n"
    nexus = f"#NEXUS\nbegin data; dimensions ntax={len(rows)} nchar={sites};\n"
    nexus += "format datatype=dna{};\nmatrix [a comment]\n"
    lines = [f"{name} {row}\n" for name, row in rows.items()]
    return {
        "fasta": lambda: wrapped(rows, ">{}\n"),
        "phylip": lambda: [phylip, *lines],
        "phylip-wrapped": lambda: [phylip, *wrapped(rows, "{} ")],
        "phylip-interleaved": lambda: [phylip, *blocks(rows, False)],
        "nexus": lambda: [nexus.format(""), *lines, ";end;"],
        "nexus-wrapped": lambda: [nexus.format(""), *wrapped(rows, "{}\n"), ";end;"],
        "nexus-interleaved": lambda: [nexus.format(" interleave"), *blocks(rows, True), ";end;"],
        "clustal": lambda: ["CLUSTAL\n\n", *blocks(rows, True)],
    }


def cpu_seconds(function, path):
    start = time.process_time()
    function(path)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--taxa", type=int, default=100)
    parser.add_argument("--sites", type=int, default=1_000_000)
    parser.add_argument("--only", nargs="+")
    given = parser.parse_args()
    generator, bases = np.random.default_rng(1), np.frombuffer(b"ACGT", np.uint8)
    rows = {f"taxon{n}": generator.choice(bases, given.sites).tobytes().decode() for n in range(given.taxa)}
    print(f"{'CPU seconds':20}{'analysis':>9}{'bytes':>7}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "alignment")
        for name, lines in layouts(rows, given.sites).items():
            if not given.only or name in given.only:
                path.write_text("".join(lines()))
                whole, plain = cpu_seconds(read_analysis, path), cpu_seconds(Path.read_bytes, path)
                print(f"{name:20}{whole:9.2f}{plain:7.2f}")


if __name__ == "__main__":
    main()
