"""The checks that every move passes, on longer runs and other seeds than the test suite's.

    python -m tools.validation.verify_moves                         ten times the length
    python -m tools.validation.verify_moves --processes 8           on eight cores
    python -m tools.validation.verify_moves --scale 100 -k jump     options that it does not know go to pytest

A run k times as long finds a bias 1 / sqrt(k) times as large.
"""

from tools.common.long_checks import run_longer

if __name__ == "__main__":
    run_longer(__doc__, "tests/moves", "tests/mcmc/test_attention.py", "tests/mcmc/pieces/test_exact.py")
