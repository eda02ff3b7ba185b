"""The checks that every component of a model passes, on longer runs and other seeds than the test suite's.

python -m tools.validation.verify_models                 ten times the length
python -m tools.validation.verify_models -k growth       options that it does not know go to pytest
"""

from tools.common.long_checks import run_longer

if __name__ == "__main__":
    run_longer(__doc__, "tests/model")
