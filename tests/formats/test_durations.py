import pytest

from mcmcphy.errors import InputError
from mcmcphy.formats.durations import parse_duration


@pytest.mark.parametrize(
    ("given", "seconds"),
    [("90s", 90), ("1.5H", 5400), ("1h 30m", 5400), ("2 days", 172800), ("7", 7), (7, 7)],
)
def test_durations(given, seconds):
    assert parse_duration(given) == seconds


@pytest.mark.parametrize("given", ["", "soon", "-5s", "0", "5ms", "1h30", "1:30", float("nan")])
def test_what_is_no_duration(given):
    with pytest.raises(InputError, match="not a length of time"):
        parse_duration(given)
