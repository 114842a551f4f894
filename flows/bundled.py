"""The instance that a study carries, for when its sources cannot be had."""

import logging
from pathlib import Path

from flows.inputs import Inputs
from geo.errors import SourceError
from geo.provenance import Provenance
from optim.instance import read_instance

log = logging.getLogger("cernita")

NOTICE = (
    "The sources could not be reached, so this plan was solved on the instance that the study carries, "
    "not rebuilt from current data."
)


def bundle_path(inputs: Inputs) -> Path:
    return inputs.path.with_name("instance.json")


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
