"""Brings the studies of earlier releases up to date."""

from typing import Any

VERSION = 4
_MODELS = {1: "paper", 2: "paper", 3: "network"}  # Before version 4, the version chose the model.
_NO_DISTRICTS = {"estimate": False}


def migrated(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a study's settings with the same meaning in the current format. They keep their `version`."""
    version = settings.get("version")
    if version == VERSION:
        return settings
    if version not in list(_MODELS):
        raise ValueError(f"version: must be {VERSION}, or that of an earlier release (found {version!r:.20})")
    return {"model": _MODELS[int(version or 0)], **({"districts": _NO_DISTRICTS} if version == 1 else {})} | settings


def fingerprinted(version: int, settings: dict[str, Any], tables: list[object], later: list[Any]) -> list[object]:
    """Return the parts of the fingerprint of a study of the paper's model, as its bundle and its results store it.

    `later` has the districts and the unloading times, which version 1 did not have.
    """
    districts, unload_times = later
    if version == 1 and settings.get("districts") == _NO_DISTRICTS and not districts and not any(unload_times):
        return [{key: value for key, value in settings.items() if key != "districts"}, *tables]
    return [settings, *tables, 2, *later]
