"""Checks the arguments of the public functions and converts their errors, as the command line does for its users."""

import contextlib
from collections.abc import Iterator

from optim.errors import CernitaError, InputError


def require_choice(name: str, value: object, *choices: str | None) -> None:
    """Raise InputError unless the argument `name` is one of the choices."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def require_type(name: str, value: object, kind: type) -> None:
    """Raise InputError unless the argument `name` is of this type. The usual mistake is to pass a file's path."""
    if not isinstance(value, kind):
        hint = f"; read a file with cernita.read_{kind.__name__.lower()}"
        raise InputError(f"{name} must be a cernita.{kind.__name__}, not {type(value).__name__}{hint}")


@contextlib.contextmanager
def converting_os_errors() -> Iterator[None]:
    """Raise an OSError from the block as a CernitaError, or as an InputError if a file is in the place of a folder."""
    try:
        yield
    except (NotADirectoryError, FileExistsError) as error:
        raise InputError(str(error)) from error
    except OSError as error:
        raise CernitaError(str(error)) from error
