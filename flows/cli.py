"""Defines the `cernita` command. Its exit status is 0 when done, 1 when failed and 2 for bad input."""

import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, NoReturn

import typer

from flows.commands import data, exploring, instances, networks, studies
from flows.terminal import show_log
from geo.translation.solver_text import say
from optim.errors import CernitaError, InfeasibleError, InputError

if TYPE_CHECKING:
    from optim.parameters import Parameters

app = typer.Typer(
    help="Where to build waste sorting facilities, how large, and for which municipalities.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _fail(message: object, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(status)


def _cause(error: CernitaError) -> str:
    """Return an error's text. The solver's reasons are given with a day's quantities, like all else in the terminal."""
    return say(error.reason) if error.reason else str(error)


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command, wrapped so that each failure with a known cause gives a message and an exit status."""

    @wraps(command)
    def run(**arguments: object) -> None:
        try:
            command(**arguments)
        except InputError as error:
            _fail(f"Error: {error}", 2)
        except InfeasibleError as error:
            _fail(f"Infeasible: {_cause(error)}", 1)
        except CernitaError as error:
            _fail(f"Failed: {_cause(error)}", 1)
        except BrokenPipeError:
            raise
        except OSError as error:
            _fail(f"Failed: {error}", 2 if isinstance(error, NotADirectoryError | FileExistsError) else 1)
        except KeyboardInterrupt:
            _fail("Interrupted. Earlier results are unchanged.", 1)

    return run


for _command in (
    studies.run, data.init, data.waste, instances.solve, instances.route, networks.network, instances.check,
    instances.sweep, instances.compare, instances.report, exploring.explore, studies.refresh, studies.serve,
):  # fmt: skip
    app.command()(_reporting(_command))
app.command("compile")(_reporting(instances.compile_search))


def main(parameters: "Parameters | None" = None) -> None:
    """Run the command line. The benchmarks give `parameters`, which the commands that solve pass to the solver."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would take cores from the search.
    gc.set_threshold(20_000)  # At the default of 700, collecting takes a quarter of the time for imports.
    show_log()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # An accented name must not fail a run in an ASCII terminal.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(obj=parameters)
    finally:
        gc.freeze()  # Collecting Numba's objects at exit would add most of a second to every time limit.
