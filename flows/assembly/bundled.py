"""Stores an instance beside its study file, for use when the sources are missing and cannot be downloaded."""

import contextlib
import logging
from pathlib import Path

from flows.assembly.base_inputs import BaseInputs
from geo.backup import back_up
from geo.errors import SourceError, UnreachableError
from geo.provenance import Provenance
from geo.translation.phrases import Phrase
from optim.errors import InputError
from optim.instance import Instance, write_instance

log = logging.getLogger("cernita")

NOTICE = Phrase(
    "The sources could not be reached, so this plan was solved on the instance that the study carries, "
    "not rebuilt from current data."
)
_COMPRESSED_ABOVE = 150  # places


def write_bundle(inputs: BaseInputs, instance: Instance) -> None:
    """Write the instance beside the study file, compressed if it is large, and remove a bundle in the other form."""
    names = "instance.json", "instance.json.gz"
    stale, kept = names if len(instance.nodes) > _COMPRESSED_ABOVE else reversed(names)
    for name in names:
        keep_unless_bundle(inputs, inputs.path.with_name(name))
    write_instance(instance, inputs.path.with_name(kept))
    inputs.path.with_name(stale).unlink(missing_ok=True)


def keep_unless_bundle(inputs: BaseInputs, path: Path) -> None:
    """Back up a file that a bundle is about to replace, unless it is a bundle itself."""
    with contextlib.suppress(InputError):
        if not path.is_file() or Provenance.of(inputs.read_problem(path)).fingerprint is not None:
            return
    log.warning("%s is not a study's instance, so it is kept as %s.", path, back_up(path, "kept"))


def fallback(inputs: BaseInputs, has_real_results: bool) -> Path | None:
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
        if Provenance.of(inputs.read_problem(bundle)).fingerprint != inputs.fingerprint:
            raise SourceError(
                f"{error}. The study's bundled instance cannot be used, because the settings have changed since"
            ) from error
        log.warning("%s. %s", error, NOTICE)
        return bundle
    return None
