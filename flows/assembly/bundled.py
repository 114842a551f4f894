"""Stores an instance beside its study file, for use when the sources are missing and cannot be downloaded."""

import logging
from pathlib import Path

from flows.assembly.inputs import Inputs
from geo.backup import back_up
from geo.errors import SourceError
from geo.provenance import Provenance
from geo.translation.phrases import Phrase
from optim.errors import InputError
from optim.instance import Instance, read_instance, write_instance

log = logging.getLogger("cernita")

NOTICE = Phrase(
    "The sources could not be reached, so this plan was solved on the instance that the study carries, "
    "not rebuilt from current data."
)
_COMPRESSED_ABOVE = 150  # places


def bundle_path(inputs: Inputs) -> Path:
    """Return the path of the study's bundled instance, which may not exist."""
    compressed = inputs.path.with_name("instance.json.gz")
    return compressed if compressed.is_file() else inputs.path.with_name("instance.json")


def write_bundle(inputs: Inputs, instance: Instance) -> None:
    """Write the instance beside the study file, compressed if it is large, and remove a bundle in the other form."""
    names = "instance.json", "instance.json.gz"
    stale, kept = names if len(instance.nodes) > _COMPRESSED_ABOVE else reversed(names)
    for path in filter(Path.is_file, map(inputs.path.with_name, names)):
        if not _is_bundle(path):
            log.warning("%s is not a study's instance, so it is kept as %s.", path, back_up(path, "kept"))
    write_instance(instance, inputs.path.with_name(kept))
    inputs.path.with_name(stale).unlink(missing_ok=True)


def _is_bundle(path: Path) -> bool:
    try:
        return Provenance.of(read_instance(path)).fingerprint is not None
    except InputError:
        return False


def fallback(inputs: Inputs) -> Path | None:
    """Return None if the sources are available, and otherwise the bundled instance.

    Raise SourceError if that is missing too, or does not match the study.
    """
    try:
        inputs.files  # noqa: B018 - this finds or downloads the sources
    except SourceError as error:
        bundle = bundle_path(inputs)
        if not bundle.is_file():
            raise
        if Provenance.of(read_instance(bundle)).fingerprint != inputs.fingerprint:
            raise SourceError(
                f"{error}. The study's bundled instance cannot be used, because the settings have changed since"
            ) from error
        log.warning("%s. %s", error, NOTICE)
        return bundle
    return None
