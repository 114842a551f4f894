"""Finds a study file, and reads it."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from flows.migrations.study import in_own_terms, migrated
from flows.settings.study import Study
from geo.decoding import decoded
from geo.servers.urls import without_secrets
from optim.errors import InputError
from optim.files import describe


def _bundled_studies() -> Path:
    """Return the folder of the bundled studies, which is inside an installed package and beside it in a checkout."""
    installed = Path(__file__).parents[1] / "studies"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "studies"


def find_study(name: str) -> Path:
    """Return the path of a study file, given that path, its folder or a bundled study's name."""
    for path in (Path(name), Path(name, "study.toml"), _bundled_studies() / name / "study.toml"):
        if path.is_file():
            return path.absolute()
    bundled = ", ".join(sorted(path.parent.name for path in _bundled_studies().glob("*/study.toml")))
    raise InputError(f"{name}: no such study file, and no such bundled study ({bundled})")


def read_study(path: Path, kinds: Mapping[str, type[Study]]) -> Study:
    """Return the study in a file, as the one of the `kinds` that it names. Raise InputError if it has a fault."""
    try:
        settings = migrated(tomllib.loads(decoded(path.read_bytes())))
        if (kind := kinds.get(str(settings.get("model")))) is None:
            raise ValueError(f"model: must be {' or '.join(map(repr, kinds))}")
        return kind.model_validate(settings, context={"folder": path.parent})
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply") from None
    except ValidationError as error:
        cause = without_secrets(in_own_terms(describe(error), settings))
        raise InputError(f"{path}: {cause}") from None  # Its text has any keys.
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
