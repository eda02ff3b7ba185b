"""The `mcmcphy` command: the list of subcommands, and how errors become exit statuses.

Command modules import nothing heavy at the top, so that `--help` answers at once.
"""

from __future__ import annotations

import gc
import io
import sys
import warnings

import typer

from mcmcphy.cli import backends, check, dag, fixed_tree, results, run
from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.version import VERSION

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


def main() -> None:
    warnings.formatwarning = _plain_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        app(prog_name="mcmcphy")
    except (McmcphyError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # or the interpreter would sweep all that Numba has loaded on its way out
