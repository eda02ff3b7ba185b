"""Install the last commit as users would, in four new virtual environments, and run the README's example.

    python -m tools.validation.check_install

A wheel and a git URL are each built and installed with and without a C compiler. The dependencies come from
pip's index. It prints a line for each case, and exits with status 1 if one fails.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

from tools.bootstrap import ROOT, create

BRIEFLY = ("--generations", "20000")
PRODUCTS = ("first.h5", "first.html", "first.con.tre", "first.trprobs", "first.run2.t")


class Failure(Exception):
    pass


def call(command, folder, variables):
    words = list(map(str, command))
    done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode:
        raise Failure(f"`{shlex.join(words)}` exited with status {done.returncode}\n{done.stderr}")
    return done


def environment(folder, cache, has_compiler):
    """Nothing in it leads to other Python packages. With no compiler, git is the only program on the path."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    variables["MCMCPHY_CACHE_DIR"] = str(cache)
    if not has_compiler:
        (programs := folder / "programs").mkdir()
        (programs / "git").symlink_to(shutil.which("git"))
        variables["PATH"] = str(programs)
        variables.pop("CC", None)
    return variables


def install(form, source, folder, variables):
    """Returns the new `mcmcphy` program. The clone that it was built from is gone by then."""
    pip, clone = create(folder / "venv"), folder / "clone"
    call(["git", "clone", source, clone], folder, variables)
    requirement = f"git+{clone.as_uri()}"
    if form == "wheel":
        call([*pip, "wheel", "--no-deps", clone], folder, variables)
        (requirement,) = folder.glob("*.whl")
    call([*pip, "install", "--no-compile", requirement], folder, variables)
    shutil.rmtree(clone)
    return folder / "venv" / "bin" / "mcmcphy"


def run_example(program, source, folder, variables):
    """Returns what the README's commands wrote to standard error."""
    (folder / "runs").mkdir(parents=True)
    shutil.copy(source / "runs" / "example.fasta", folder / "runs")
    messages = ""
    for line in re.findall(r"^mcmcphy (.*)", (source / "README.md").read_text("utf-8"), re.MULTILINE):
        words = shlex.split(line, comments=True)
        messages += call([program, *words, *(BRIEFLY if words[0] == "run" else ())], folder, variables).stderr
    if lacking := [name for name in PRODUCTS if not (folder / name).exists()]:
        raise Failure(f"the example did not write {', '.join(lacking)}\n{messages}")
    return messages


def check(form, has_compiler, source, cache):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        variables = environment(folder, cache, has_compiler)
        program = install(form, source, folder, variables)
        listing = call([program, "backends", "native", "--json"], folder, variables).stdout
        (native,) = json.loads(listing)["backends"]
        if native["available"] != has_compiler:
            raise Failure(f"native is missing: {native['reason']}" if has_compiler else "native was built")
        messages = run_example(program, source, folder / "elsewhere", variables)
        if ("No faster backend works here" in messages) == has_compiler:
            raise Failure(f"a run should warn of a slow backend just when native is missing\n{messages}")
        return f"native is {'available' if has_compiler else 'missing, and the run says so'}"


def main():
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    failed = False
    with tempfile.TemporaryDirectory() as scratch:
        # Compiled code is filed by a hash of its source, and `auto`'s choice by the backends that work, so one
        # cache serves all four. It starts empty, in a case that has no compiler.
        source, cache = Path(scratch, "source"), Path(scratch, "cache")
        subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
        for has_compiler, form in product((False, True), ("wheel", "git URL")):
            try:
                verdict = f"ok: the example ran; {check(form, has_compiler, source, cache)}"
            except Failure as failure:
                verdict, failed = f"FAILED: {failure}", True
            print(f"{form:<8} {'with a' if has_compiler else 'no':>6} compiler  {verdict}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
