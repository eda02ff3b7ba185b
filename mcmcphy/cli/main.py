"""The `mcmcphy` command: the list of subcommands, and how errors become exit statuses.

Command modules import nothing heavy at the top, so that `--help` answers at once.
"""

from __future__ import annotations

import gc
import io
import re
import sys
import warnings

import typer

from mcmcphy.cli import backends, check, dag, fixed_tree, results, run
from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.system import return_freed_memory
from mcmcphy.version import VERSION

_NO_MEMORY = re.compile("failed to map segment|cannot map zero-fill|cannot allocate memory|bad_alloc", re.I)

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

app.command()(run.run)
app.command()(run.resume)
app.command()(check.check)
app.command()(fixed_tree.likelihood)
app.command()(results.summarize)
app.command()(results.diagnose)
app.command()(results.report)
app.command()(results.export)
app.add_typer(dag.app, name="dag")
app.command()(fixed_tree.simulate)
app.command()(backends.backends)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(VERSION)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Bayesian phylogenetics: an alignment in, a posterior distribution of trees out."""


def _plain_warning(message: Warning | str, *_: object, **__: object) -> str:
    return f"warning: {message}\n"


def _memory_ran_out(error: BaseException | None) -> BaseException | None:
    """The error that says so. Under a limit, a library that cannot be loaded may be the first to fail."""
    while error is not None:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            return error
        error = error.__cause__ or error.__context__
    return None


def main() -> None:
    return_freed_memory()
    warnings.formatwarning = _plain_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        app(prog_name="mcmcphy")
    except Exception as error:
        if not isinstance(error, McmcphyError) and (cause := _memory_ran_out(error)):
            detail = f" ({str(cause).splitlines()[0]})" if str(cause) else ""
            print(f"error: out of memory{detail}. Allow more, or use a larger machine.", file=sys.stderr)
            sys.exit(1)
        if not isinstance(error, McmcphyError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # or the interpreter would sweep all that Numba has loaded on its way out
