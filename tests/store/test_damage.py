"""Damage is noticed and named, and nothing else is called damage."""

import errno
import os
import random
import re
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest

from mcmcphy.cli import main
from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.store import checksums, inspection, opening, pieces, stream, writer
from mcmcphy.store.lock import Lock
from mcmcphy.store.reader import read_posterior, read_saved
from mcmcphy.store.schema import Remarks, side_folder
from mcmcphy.store.writer import Writer
from tests.store.test_store import HEADER, assert_holds, commit
from tests.support import program
from tools.validation import bit_flips

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def job(tmp_path):
    """A file of two stretches, and its writer."""
    held = Lock(tmp_path / "job.h5", print)
    job = Writer(tmp_path / "job.h5", HEADER, held, fresh=True)
    commit(job, 0)
    commit(job, 1)
    yield job
    held.release()


@pytest.fixture
def path(job):
    return job.path


@pytest.fixture
def segments(job, monkeypatch):
    monkeypatch.setattr(writer, "SMALL_BYTES", 1)
    for stretch in (2, 3, 4):
        commit(job, stretch, merge=False)
    return sorted(side_folder(job.path).glob("*.h5"))


@pytest.fixture
def inspected_here(monkeypatch):
    """Saves starting a process each time."""
    monkeypatch.setattr(opening, "inspect_apart", inspection.inspect)


def flip(path, at, bit=0):
    content = bytearray(path.read_bytes())
    content[content.index(at) if isinstance(at, bytes) else at] ^= 1 << bit
    path.write_bytes(content)


def test_random_flips_change_no_result_of_summarize_or_resume(tmp_path):
    bit_flips.make_run(tmp_path / "sound.h5", segments=True)
    trials = bit_flips.Trials(tmp_path / "sound.h5")
    bits = random.Random(1).sample(range(trials.bits), 10)
    outcomes = {trials.outcome(command, bit)[0] for bit in bits for command in bit_flips.COMMANDS}
    assert bit_flips.REFUSED in outcomes and outcomes <= {bit_flips.REFUSED, bit_flips.WARNED}


def test_the_seal_covers_the_ends_of_the_file_itself_and_all_between(path):
    whole = path.read_bytes()
    seal = whole.index(b"mcmcphy wrote")
    places = [0, *range(seal, seal + 57), *random.Random(2).sample(range(len(whole)), 500), len(whole) - 1]
    with path.open("r+b", buffering=0) as file, stream.CheckedStream(path) as checked:
        for place in places:
            for byte in (whole[place] ^ 1 << place % 8, whole[place]):
                file.seek(place)
                file.write(bytes([byte]))
                actual, stated = checksums.measure(checked)
                assert (actual == stated) == (byte == whole[place]), place


@pytest.mark.usefixtures("inspected_here")
@pytest.mark.parametrize(
    ("at", "named"),
    [
        (1, "HDF5 says"),
        (b"mcmcphy run", "changed: the attribute 'format'"),
        (b"9223372036854775809", "changed: the attribute 'settings'"),
        (b'state_sets"', "changed: 'analysis/description'"),
        (b"lnLike", "changed: 'columns'"),
        (np.array([-12.0, 1.0, -13.0]).tobytes(), "cannot read 'runs/2/samples/values'"),
    ],
    ids=["signature", "format", "settings", "description", "columns", "samples"],
)
def test_the_damaged_part_is_named(path, at, named):
    flip(path, at)
    with pytest.raises(InputError, match=f"job.h5: the run file is damaged.*{named}"):
        read_posterior(path)


@pytest.mark.usefixtures("inspected_here")
def test_a_file_that_is_cut_short_or_begins_with_zeros_is_damaged(path):
    whole = path.read_bytes()
    for content, cause in [
        (whole[:-1], f"cut short: it has {len(whole) - 1:,} of its {len(whole):,} bytes"),
        (whole[:4], ""),
        (b"", "it is empty"),
        (bytes(8192) + whole[8192:], ""),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"is damaged .*{cause}"):
            read_posterior(path)


@pytest.mark.usefixtures("inspected_here")
def test_damage_where_nothing_is_stored_is_a_warning(path):
    flip(path, b"mcmcphy wrote")
    with pytest.warns(UserWarning, match="damaged.*none that holds data"):
        assert_holds(path, 2)


@pytest.mark.usefixtures("inspected_here")
def test_a_checkpoint_is_read_past_damage_to_hdf5s_lists_of_free_space(job, path):
    checkpoint = {f"state/{number}": np.array(number) for number in range(20)}
    job.commit([checkpoint] * 2, Remarks({}, {}, {}))
    assert b"FSHD" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"FSHD", b"FSHE"))
    with pytest.warns(UserWarning, match="none that holds data"):
        assert read_saved(path).checkpoints[1] == checkpoint


@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        ("os.abort()", InputError, "damaged .reading it makes HDF5 crash"),
        ("all(iter(int, 1)) or any(iter(int, 1))", InputError, "damaged .HDF5 never finishes"),
        ("os.kill(os.getpid(), 9)", McmcphyError, "cannot be read here, because .* was killed"),
    ],
)
def test_hdf5_can_crash_or_hang_only_in_another_process(path, monkeypatch, fault, error, message):
    flip(path, b"lnLike")
    monkeypatch.setattr(inspection, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(inspection, "_COMMAND", f"import os; print('ready', flush=True); {fault}")
    with pytest.raises(error, match=message):
        read_posterior(path)


def test_a_file_is_still_checked_where_no_process_can_be_started(path, monkeypatch):
    flip(path, b"lnLike")
    monkeypatch.setattr(sys, "executable", str(path.with_name("absent")))
    with pytest.raises(InputError, match="changed: 'columns'"):
        read_posterior(path)


def test_opening_a_file_to_append_does_it_no_harm(path):
    with h5py.File(path, "a"), pytest.warns(UserWarning, match="another program.*has it open"):
        read_posterior(path)
    assert_holds(path, 2)


@pytest.mark.usefixtures("inspected_here")
def test_what_a_user_adds_is_named_and_passed_over(job, path):
    with h5py.File(path, "a") as file:
        file.attrs["note"] = "mine"
        file["attachments/mine/x"] = file["runs/1/series/mine"] = [1, 2]
    with pytest.warns(
        UserWarning, match="added the attribute 'note', 'attachments/mine/x'.*not kept"
    ) as said:
        assert_holds(path, 2)
        commit(job, 2)
    assert not [each for each in said if "damage" in str(each.message)]
    assert_holds(path, 3)


@pytest.mark.usefixtures("inspected_here")
@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (
            lambda file: file["runs/1/samples/values"].__setitem__((3, 0), 7),
            "changed: 'runs/1/samples/values'",
        ),
        (lambda file: file.pop("runs/2/statistics/work"), "missing: 'runs/2/statistics/work'"),
        (lambda file: file.pop("checksums"), "missing: its checksums"),
    ],
)
def test_what_a_user_edits_is_named_and_refused(path, edit, named):
    with h5py.File(path, "a") as file:
        edit(file)
    with pytest.raises(InputError, match=f"another program has edited it .{named}"):
        read_posterior(path)


def test_hdf5s_own_tools_read_a_file_and_may_repack_it(path):
    dumped = subprocess.run([program("h5dump"), path], capture_output=True, text=True, errors="replace")
    assert (dumped.returncode, dumped.stderr) == (0, "") and "lnLike" in dumped.stdout
    small = path.with_name("small.h5")
    subprocess.run([program("h5repack"), "-f", "SHUF", "-f", "GZIP=6", "-m", "1", path, small], check=True)
    with pytest.warns(UserWarning, match="h5repack") as said:
        assert_holds(small, 2)
    assert "damage" not in str(said[0].message).removeprefix(str(small))


@pytest.mark.usefixtures("inspected_here")
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda segment: os.truncate(segment, 9000), "is damaged .it is cut short"),
        (lambda segment: flip(segment, b"9223372036854775809"), "is damaged.*'settings'"),
        (lambda segment: segment.write_text("text"), "is damaged"),
        (lambda segment: segment.unlink(), "is missing"),
        (
            lambda segment: segment.write_bytes(min(segment.parent.glob("*.h5")).read_bytes()),
            "does not follow",
        ),
    ],
)
def test_a_bad_segment_is_named_and_the_advice_works(path, segments, spoil, cause):
    spoil(segments[1])
    with pytest.raises(InputError, match=f"this segment of job.h5 {cause}.*job.h5 itself is sound") as error:
        read_posterior(path)
    assert error.value.path == segments[1]
    (later,) = re.findall(r"delete this segment and those after it \((.*?)\)", error.value.fix)
    segments[1].unlink(missing_ok=True)
    segments[1].with_name(later).unlink()
    assert_holds(path, 3)


def fail_reads(monkeypatch, number, failing):
    """Those of HDF5's reads and of our own whose numbers, from 1, are among `failing`."""
    calls = []

    def faulty(read):
        def call(*arguments):
            calls.append(read)
            if len(calls) in failing:
                raise OSError(number, os.strerror(number))
            return read(*arguments)

        return call

    class Faulty(stream.io.FileIO):
        readinto = faulty(stream.io.FileIO.readinto)

    monkeypatch.setattr(stream, "RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(stream, "read_at", faulty(stream.read_at))
    monkeypatch.setattr(pieces, "CheckedStream", type("Stream", (stream.CheckedStream, Faulty), {}))
    return calls


def test_a_stale_handle_at_any_read_gets_a_retry(path, segments, monkeypatch):
    failing = set()
    calls = fail_reads(monkeypatch, errno.ESTALE, failing)
    expected, total = read_posterior(path).runs[1].samples.values.tolist(), len(calls)
    assert len(set(calls)) == 2
    for call in [1, *random.Random(3).sample(range(2, total), 10), total]:
        calls.clear()
        failing.add(call)
        assert read_posterior(path).runs[1].samples.values.tolist() == expected and len(calls) > total
        failing.clear()


@pytest.mark.parametrize("call", [2, 150])
def test_a_stale_handle_during_a_checkpoint_loses_and_repeats_no_row(job, path, segments, monkeypatch, call):
    calls = fail_reads(monkeypatch, errno.ESTALE, {call})
    commit(job, 5, merge=True)
    assert len(calls) > call
    assert_holds(path, 6)


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO])
def test_a_lasting_fault_of_the_system_is_called_what_it_is(path, monkeypatch, number):
    fail_reads(monkeypatch, number, range(100))
    with pytest.raises(McmcphyError, match=f"cannot be read .{os.strerror(number)}., in 3 tries") as error:
        read_posterior(path)
    assert not isinstance(error.value, InputError)


def test_hdf5_failing_on_a_sound_file_is_not_damage(path, monkeypatch):
    def fail(*_, **__):
        raise OSError("Can't synchronously read data (memory allocation failed for chunk)")

    monkeypatch.setattr(pieces.Pieces, "blocks", fail)
    with pytest.raises(McmcphyError, match=r"passed its checks.*Memory may be short"):
        read_posterior(path)


@pytest.mark.parametrize("command", ["summarize", "diagnose", "report", "export", "resume"])
def test_a_command_that_is_short_of_memory_says_so_in_one_line(path, monkeypatch, capsys, command):
    monkeypatch.setattr(pieces.Pieces, "statistics", lambda *_: np.empty(1 << 60, np.uint8))
    monkeypatch.setattr("mcmcphy.store.lock._is_alive", lambda *_: False)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    monkeypatch.setattr(
        sys, "argv", ["mcmcphy", command, str(path), *["--workers", "1"] * (command == "resume")]
    )
    with pytest.raises(SystemExit) as end:
        main.main()
    assert end.value.code == 1
    assert re.fullmatch(r"error: out of memory \(Unable to allocate 1.00 EiB.*\n", capsys.readouterr().err)


def test_a_library_that_finds_no_room_is_a_shortage_of_memory_and_other_faults_are_not():
    wrapped = OSError("Could not find/load shared object file")
    wrapped.__context__ = cause = ImportError("libm.so: failed to map segment from shared object")
    assert main._memory_ran_out(wrapped) is cause
    assert main._memory_ran_out(ImportError("libm.so: cannot open shared object file")) is None
