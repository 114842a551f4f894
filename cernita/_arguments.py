"""Checks the surroundings of the public functions and converts their errors, as the command line does."""

import contextlib
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from optim.errors import CernitaError, InputError


def require_own_flows() -> None:
    """Raise CernitaError if a module of the caller's, as Prefect projects have, hides Cernita's package `flows`."""
    module = sys.modules.get("flows")
    spec = module.__spec__ if module else find_spec("flows")
    found = Path(spec.origin).resolve() if spec and spec.origin else None
    if found != Path(__file__).resolve().parents[1] / "flows" / "__init__.py":
        raise CernitaError(
            f"your module `flows` ({found or 'a folder'}) hides Cernita's package of the same name. Rename yours, or "
            "run the `cernita` command in a subprocess; see docs/api.md"
        )


@contextlib.contextmanager
def converting_os_errors() -> Iterator[None]:
    """Raise an OSError from the block as a CernitaError, or as an InputError if a file is in the place of a folder."""
    try:
        yield
    except (NotADirectoryError, FileExistsError) as error:
        raise InputError(str(error)) from error
    except OSError as error:
        raise CernitaError(str(error)) from error
