"""What the command line's parser checks, for callers who do not come through it."""

import contextlib
from collections.abc import Iterator
from numbers import Integral

from optim.errors import CernitaError, InputError


def require_choice(name: str, value: object, *choices: str | None) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def require_kind(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        hint = f"; read a file with cernita.read_{kind.__name__.lower()}"
        raise InputError(f"{name} must be a cernita.{kind.__name__}, not {type(value).__name__}{hint}")


def require_workers(workers: object) -> None:
    if workers is not None and not (isinstance(workers, Integral) and int(workers) > 0):
        raise InputError(f"workers must be a whole number above zero, not {workers!r}")


@contextlib.contextmanager
def disk_faults_named() -> Iterator[None]:
    try:
        yield
    except (NotADirectoryError, FileExistsError) as error:
        raise InputError(str(error)) from error
    except OSError as error:
        raise CernitaError(str(error)) from error
