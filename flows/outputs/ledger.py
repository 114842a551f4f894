"""Records which files in a folder Cernita wrote, so that it never destroys any other."""

import contextlib
import logging
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from geo.backup import back_up
from geo.checksums import checksum
from optim.errors import InputError
from optim.files import write_whole

log = logging.getLogger("cernita")

_FILE = ".written.json"


class Ledger(BaseModel):
    """The checksums of what Cernita wrote in a folder, by relative path.

    A path has two while its file is being replaced, so that an interruption leaves either version recognised.
    """

    format: Literal["cernita-written"] = "cernita-written"
    version: Literal[1] = 1
    files: dict[str, list[str]] = {}

    @classmethod
    def read(cls, folder: Path) -> "Ledger":
        """Return a folder's ledger. If it is missing or damaged, no file counts as Cernita's."""
        try:
            return cls.model_validate_json((folder / _FILE).read_bytes())
        except (OSError, ValidationError):
            return cls()

    def owns(self, folder: Path, name: str) -> bool:
        """Return whether a file is as Cernita wrote it."""
        return (folder / name).is_file() and checksum(folder / name) in self.files.get(name, ())


def checksums_in(new: Path, names: Collection[str]) -> dict[str, str | None]:
    """Return the checksum of each of these files in a folder, or None if it is absent."""
    return {name: checksum(new / name) if (new / name).exists() else None for name in names}


def make_way(folder: Path, successors: Mapping[str, str | None], saved: Collection[str] = ()) -> list[str]:
    """Prepare to replace files, record their successors, and return the names to replace or delete.

    `successors` gives the checksum of each new file, or None to delete the old one. A file that Cernita did not write,
    or that has been edited since, is first backed up, unless the caller has `saved` its content. A user's own file
    stays where it is if no different file needs its name.
    """
    ledger = Ledger.read(folder)
    names = []
    for name, successor in successors.items():
        path = folder / name
        if path.is_dir():
            if successor:
                raise InputError(f"{path} is a folder, and Cernita needs its name for a file")
            continue
        is_known = name in ledger.files or name in saved
        is_ours = ledger.owns(folder, name)
        is_in_the_way = path.exists() and successor != checksum(path) and (successor or is_known)
        if path.exists() and not (is_ours or is_in_the_way or name in saved):
            continue
        if path.exists() and not is_ours and name not in saved:
            cause, label = ("has been changed", "edited") if is_known else ("was not written by Cernita", "kept")
            log.warning("%s %s, so it is kept as %s.", path, cause, back_up(path, label))
        ledger.files[name] = list(filter(None, [checksum(path) if is_ours else None, successor]))
        names.append(name)
    ledger.files = {name: sums for name, sums in ledger.files.items() if sums}
    write_whole(folder / _FILE, ledger.model_dump_json(indent=1))
    return names


def replace_each(folder: Path, new: Path, names: Collection[str]) -> None:
    """Move these files from `new` into the folder, one by one, and delete those that `new` lacks."""
    for name in names:
        if (new / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (new / name).replace(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)


@contextlib.contextmanager
def updating(folder: Path, names: Collection[str]) -> Iterator[Path]:
    """Yield an empty folder in which to write any of these files. They then replace those in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".updating-", dir=folder) as new:
        yield Path(new)
        replace_each(folder, Path(new), make_way(folder, checksums_in(Path(new), names)))
