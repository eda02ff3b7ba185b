"""Try mcmcphy with nothing but Python 3.11 or later. Each task has a virtual environment of its own.

python3 tools/bootstrap.py example [options of `mcmcphy run`]
python3 tools/bootstrap.py test [options of pytest]
"""

import hashlib
import importlib.util
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OLDEST_PYTHON = (3, 11)
# The test extra brings an MPI library that would break a cluster's own, so it stays out of `.venv`.
TASKS = {
    "example": (".venv", ".", ["mcmcphy", "run", "runs/example.fasta", "-o", "runs/example", "--force"]),
    "test": (".venv-test", ".[test]", ["pytest", "-n", "auto", "--maxprocesses", "8", "--dist", "loadfile"]),
}
PROGRAMS = "Scripts" if os.name == "nt" else "bin"


def fingerprint():
    """Changes when an editable install goes stale."""
    native = [path for path in ROOT.glob("backends/**/*") if path.suffix in (".c", ".h", ".cu")]
    digest = hashlib.sha256(f"{ROOT} {sys.version}".encode())
    for path in [ROOT / "pyproject.toml", ROOT / "setup.py", *sorted(native)]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


def create(folder):
    """Make a virtual environment, and return the command of a pip that installs into it."""
    python = str(folder / PROGRAMS / "python")
    venv = [sys.executable, "-m", "venv", str(folder)]
    if importlib.util.find_spec("ensurepip"):
        subprocess.run(venv, check=True)
        return [python, "-m", "pip"]
    # Debian and Ubuntu ship ensurepip apart from Python.
    if not importlib.util.find_spec("pip"):
        sys.exit("This Python has no pip. On Debian or Ubuntu: sudo apt install python3-venv")
    subprocess.run([*venv, "--without-pip"], check=True)
    return [sys.executable, "-m", "pip", "--python", python]


def install(folder, requirement):
    stamp, wanted = folder / "installed-from", fingerprint()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing mcmcphy into {folder}. This takes a few minutes, once.", file=sys.stderr, flush=True)
    options = ["--quiet", "--disable-pip-version-check", "--editable", requirement]
    subprocess.run([*create(folder), "install", *options], cwd=ROOT, check=True)
    stamp.write_text(wanted)


def main(arguments):
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"mcmcphy needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if not arguments or arguments[0] not in TASKS:
        print(__doc__, file=sys.stderr)
        sys.exit(0 if arguments in (["-h"], ["--help"]) else 2)
    name, requirement, command = TASKS[arguments[0]]
    try:
        install(ROOT / name, requirement)
    except subprocess.CalledProcessError:
        sys.exit("The install failed, for the reason above.")
    # Become the command, in an activated environment, so that Ctrl-C and the exit status are its own.
    programs = ROOT / name / PROGRAMS
    os.chdir(ROOT)
    os.environ.update(
        VIRTUAL_ENV=str(ROOT / name), PATH=os.pathsep.join([str(programs), *os.get_exec_path()])
    )
    words = [str(programs / "python"), "-m", *command, *arguments[1:]]
    if os.name == "nt":  # where `execv` returns to the prompt at once, and leaves the command running
        signal.signal(signal.SIGINT, lambda number, frame: None)
        sys.exit(subprocess.call(words))
    os.execv(words[0], words)


if __name__ == "__main__":
    main(sys.argv[1:])
