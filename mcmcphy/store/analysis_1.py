"""The analysis of a format 1 file, in format 2's terms. That format is closed, so this file never changes.

It named no components: a partition's model followed from which of its parameters were present.
"""

from __future__ import annotations

from typing import Any

Record = dict[str, Any]

_BY_EXCHANGE = {"kappa": "HKY", "mixed_exchangeabilities": "MIXED", "protein_matrix": "empirical"}
_WITHOUT_EXCHANGE = {"dna": "F81", "restriction": "GTR2", "standard": "MK"}
_PARTITION_PARAMETERS = ("shape", "exchange", "frequencies", "pinvar", "rates")
_CLOCK_PARAMETERS = ("net_diversification", "turnover", "population_size")


def upgraded(old: Record) -> Record:
    kinds = [parameter["kind"] for parameter in old["parameters"]]
    return old | {
        "parameters": [parameter | {"per_substitution": False} for parameter in old["parameters"]],
        "partitions": [_partition(partition, kinds) for partition in old["partitions"]],
        "clock": old["clock"] and _clock(old["clock"]),
    }


def _present(record: Record, fields: tuple[str, ...]) -> list[int]:
    return [record[field] for field in fields if record[field] is not None]


def _partition(old: Record, kinds: list[str]) -> Record:
    datatype = old["characters"]["datatype"]
    if old["exchange"] is None:
        substitution = _WITHOUT_EXCHANGE[datatype]
    else:
        substitution = _BY_EXCHANGE.get(kinds[old["exchange"]], "GTR" if datatype == "dna" else "GTR20")
    return old | {
        "substitution": substitution,
        "site_rates": "equal" if old["shape"] is None else "gamma",
        "parameters": _present(old, _PARTITION_PARAMETERS),
    }


def _clock(old: Record) -> Record:
    return old | {"model": "strict", "parameters": _present(old, _CLOCK_PARAMETERS)}
