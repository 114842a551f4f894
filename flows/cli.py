"""The `cernita` command. Exit status: 0 done, 1 failed, 2 bad input."""

import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, NoReturn

import typer

from flows.commands import data, instances, studies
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


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def _fail(message: object, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(status)


def _cause(error: CernitaError) -> str:
    """Return an error's text. The solver's reasons are given with a day's quantities, like all else in the terminal."""
    return say(error.reason) if error.reason else str(error)


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each failure with a known cause into a message and an exit status."""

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
            _fail("Interrupted. Earlier results are as they were.", 1)

    return run


for _command in (
    studies.run, data.init, data.waste, instances.solve, instances.route, instances.check, instances.sweep,
    instances.compare, instances.report, studies.refresh, studies.serve,
):  # fmt: skip
    app.command()(_reporting(_command))
app.command("compile")(_reporting(instances.compile_search))


def main(parameters: "Parameters | None" = None) -> None:
    """Run the command line. The benchmarks give `parameters`, which `route`, `solve` and `sweep` pass to the solver."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the cores that we search on
    log = logging.getLogger("cernita")
    log.addHandler(_Progress())
    log.setLevel(logging.INFO)
    log.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name must not fail a finished run in an ASCII terminal
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(obj=parameters)
    finally:
        gc.freeze()  # collecting Numba's objects at exit would add most of a second to every time limit
