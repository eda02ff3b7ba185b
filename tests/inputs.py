"""Small input files, and plain views of what is read from them."""

import pytest
from hypothesis import HealthCheck, settings

from mcmcphy.data.characters import DNA_STATES, PROTEIN_STATES
from mcmcphy.errors import InputError
from mcmcphy.setup.request import read_analysis

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=120,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

DNA = {
    "ant": "ACGTACGTAAAA",
    "bee": "ACGTAC??AAAC",
    "cat": "ACGAAC??AAGC",
    "dog": "ACCAACGTAATC",
    "eel": "TCCAACGTAAAC",
}
PROTEIN = dict(
    zip(DNA, ["ARNDCQEGHILK", "ARNDCQEGHIMK", "ARNDCWEGHIMK", "AKNDCWEGYIMK", "AKNECWEGYIMK"], strict=True)
)
STANDARD = dict(zip(DNA, ["010120", "011100", "101001", "100011", "000211"], strict=True))
BINARY = dict(zip(DNA, ["010101", "011101", "110011", "100110", "101110"], strict=True))
MIXED = {name: DNA[name] + PROTEIN[name] + STANDARD[name] + BINARY[name] for name in DNA}
MIXED_TYPE = "mixed(dna:1-12,protein:13-24,standard:25-30,restriction:31-36)"


def fasta(rows=DNA):
    return "".join(f">{name}\n{sequence}\n" for name, sequence in rows.items())


def nexus(rows=DNA, datatype="dna", block=None, more=""):
    """With five taxa the matrix is on lines 5 to 9, and the block's text begins on line 12."""
    sites = len(next(iter(rows.values())))
    matrix = "".join(f"{name} {sequence}\n" for name, sequence in rows.items())
    text = f"#NEXUS\nbegin data; dimensions ntax={len(rows)} nchar={sites};\n"
    text += f"format datatype={datatype} missing=?;\nmatrix\n{matrix}; end;\n{more}"
    return text if block is None else f"{text}begin mrbayes;\n{block}\nend;\n"


class Files:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, content, **options):
        return read_analysis(self.write("input", content), **options)

    def refusal(self, content, message, **options):
        with pytest.raises(InputError, match=message) as caught:
            self.read(content, **options)
        assert caught.value.fix
        return caught.value


def sequences(request, partition=0):
    """By name. Missing data is "?", and other sets of states are in braces."""
    characters = request.analysis.partitions[partition].characters
    symbols = {"dna": DNA_STATES, "protein": PROTEIN_STATES, "restriction": "01"}.get(
        characters.datatype, "0123456789ABCDEFGHIJKLMNOPQRSTUV"
    )
    cells = [
        "".join(s for bit, s in enumerate(symbols) if int(bits) >> bit & 1) for bits in characters.state_sets
    ]
    cells = ["?" if cell == symbols else cell if len(cell) == 1 else f"{{{cell}}}" for cell in cells]
    rows = ("".join(cells[code] for code in row) for row in characters.codes)
    return dict(zip(request.analysis.taxa, rows, strict=True))


def priors(request):
    """The first parameter of each kind, as a tuple of its family and its arguments or fixed values."""
    return {
        p.kind: (p.prior.family, *(p.value if p.prior.family == "fixed" else p.prior.arguments))
        for p in reversed(request.analysis.parameters)
    }


def models(request):
    return [partition.model for partition in request.analysis.partitions]


def sites(request):
    return [(partition.characters.sites + 1).tolist() for partition in request.analysis.partitions]


def said(request):
    return "\n".join(request.notes + request.warnings)
