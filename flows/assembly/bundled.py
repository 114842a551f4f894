"""Stores an instance beside its study file, for use when the sources are missing and cannot be downloaded."""

import contextlib
import logging
from pathlib import Path

from flows.assembly.inputs import Inputs
from flows.outputs.format import AnyFormat
from geo.backup import back_up
from geo.errors import SourceError, UnreachableError
from geo.provenance import Provenance
from geo.translation.phrases import Phrase
from optim.errors import InputError

log = logging.getLogger("cernita")

NOTICE = Phrase(
    "The sources could not be reached, so this plan was solved on the instance that the study carries, "
    "not rebuilt from current data."
)


def keep_unless_bundle(stored: AnyFormat, path: Path) -> None:
    """Back up a file that a bundle is about to replace, unless it is a bundle itself."""
    with contextlib.suppress(InputError):
        if not path.is_file() or Provenance.of(stored.read_problem(path)).fingerprint is not None:
            return
    log.warning("%s is not a study's instance, so it is kept as %s.", path, back_up(path, "kept"))


def fallback(inputs: Inputs, stored: AnyFormat, has_real_results: bool) -> Path | None:
    """Return None if the sources are available, and the bundled instance if one of them cannot be reached.

    Raise SourceError if a server refuses a source, or the bundle is missing, does not match the study, or would replace
    results that were built from the sources.
    """
    try:
        inputs.files  # noqa: B018 - this finds or downloads the sources
    except UnreachableError as error:
        bundle = inputs.bundle_path
        if not bundle.is_file():
            raise
        if has_real_results:
            raise SourceError(
                f"{error}. The results that were built from the sources stay as they are. To solve the instance that "
                "the study carries, give another --out"
            ) from error
        if Provenance.of(stored.read_problem(bundle)).fingerprint != inputs.fingerprint:
            raise SourceError(
                f"{error}. The study's bundled instance cannot be used, because the settings have changed since"
            ) from error
        log.warning("%s. %s", error, NOTICE)
        return bundle
    return None
