"""The instance that a study carries, for when its sources cannot be had."""

import logging
from pathlib import Path

from flows.assembly.inputs import Inputs
from geo.errors import SourceError
from geo.provenance import Provenance
from geo.translation.phrases import Phrase
from optim.instance import Instance, read_instance, write_instance

log = logging.getLogger("cernita")

NOTICE = Phrase(
    "The sources could not be reached, so this plan was solved on the instance that the study carries, "
    "not rebuilt from current data."
)
_COMPRESSED_ABOVE = 150  # places


def bundle_path(inputs: Inputs) -> Path:
    compressed = inputs.path.with_name("instance.json.gz")
    return compressed if compressed.is_file() else inputs.path.with_name("instance.json")


def write_bundle(inputs: Inputs, instance: Instance) -> None:
    plain, compressed = (inputs.path.with_name(name) for name in ("instance.json", "instance.json.gz"))
    kept, stale = (compressed, plain) if len(instance.nodes) > _COMPRESSED_ABOVE else (plain, compressed)
    write_instance(instance, kept)
    stale.unlink(missing_ok=True)


def fallback(inputs: Inputs) -> Path | None:
    """None if the sources are there. Otherwise the bundled instance, provided that it still matches the study."""
    try:
        inputs.files  # noqa: B018
    except SourceError as error:
        bundle = bundle_path(inputs)
        if not bundle.is_file():
            raise
        if Provenance.of(read_instance(bundle)).fingerprint != inputs.fingerprint:
            raise SourceError(
                f"{error}. The study's bundled instance cannot stand in: the settings have changed since"
            ) from error
        log.warning("%s. %s", error, NOTICE)
        return bundle
    return None
