import pytest

from mcmcphy.errors import InputError
from mcmcphy.summaries.split_files import parse_split_file

HEAD = "# unrooted\ta\tb\tc\td\t\nSplit \tProbability\n"


def test_a_table_is_read_as_a_spreadsheet_saved_it():
    taxa, rooted, members, probability = parse_split_file(f"{HEAD}..**\t0,75\n  \n.*.*\t2.5E-1\t\n", "x.tsv")
    assert (taxa, rooted, probability.tolist()) == (list("abcd"), False, [0.75, 0.25])
    assert members.tolist() == [[0, 0, 1, 1], [0, 1, 0, 1]]


def test_a_table_without_splits_is_no_reference():
    with pytest.raises(InputError, match="no splits"):
        parse_split_file(HEAD, "x.tsv")
