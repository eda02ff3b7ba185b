"""One small analysis, long enough for several rounds of adaptation, as keywords and as a command line."""

from tools.common.jobs import EXAMPLE

GENERATIONS = 12_000
OPTIONS = {"seed": 5, "history": "full", "report": False, "quiet": True}


def run_words(path, generations=GENERATIONS):
    return [
        "run",
        EXAMPLE,
        "-o",
        path,
        "--generations",
        generations,
        "--seed",
        5,
        "--history",
        "full",
        "--no-report",
    ]
