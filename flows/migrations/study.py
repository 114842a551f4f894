"""Brings the studies of earlier releases up to date."""

import copy
from typing import Any

VERSION = 4
_MODELS = {1: "paper", 2: "paper", 3: "network"}  # Before version 4, the version chose the model.
_NO_DISTRICTS = {"estimate": False}
_TECHNOLOGY_KEYS = {"plant": "kind"} | {key: key for key in ("gate_fee", "sales", "sizes", "emissions_per_tonne")}
_OF_VERSION_3: dict[str, dict[str, Any]] = {
    "plants": {"may_close": False, "least_share": 0},
    "rules": {"max_landfill": {}, "split_above": 0},
    "trucks": {"prices_part_loads": False},
}


def migrated(settings: dict[str, Any]) -> dict[str, Any]:
    """Return a study's settings with the same meaning in the current format. They keep their `version`."""
    version = settings.get("version")
    if version == VERSION:
        return settings
    if version not in list(_MODELS):
        raise ValueError(f"version: must be {VERSION}, or that of an earlier release (found {version!r:.20})")
    if version == 3:
        settings = _with_technologies(settings)
    return {"model": _MODELS[int(version or 0)], **({"districts": _NO_DISTRICTS} if version == 1 else {})} | settings


def _with_technologies(settings: dict[str, Any]) -> dict[str, Any]:
    """Give each fraction's plants a technology of that name, and switch off the rules that have become defaults."""
    settings = {"use_catalogue": False, **copy.deepcopy(settings)}
    for name, defaults in _OF_VERSION_3.items():
        if isinstance(section := settings.get(name, {}), dict):
            settings[name] = defaults | section
    fractions = settings.get("fractions")
    for name, fraction in fractions.items() if isinstance(fractions, dict) else ():
        if isinstance(fraction, dict):
            own = {new: fraction.pop(old) for old, new in _TECHNOLOGY_KEYS.items() if old in fraction}
            settings["technologies"] = {**settings.get("technologies", {}), name: {"accepts": [name], **own}}
    return settings


def in_own_terms(message: str, settings: dict[str, Any]) -> str:
    """Return a message about migrated settings with the names that their file has."""
    return message.replace("technologies.", "fractions.") if settings.get("version") == 3 else message


def fingerprinted(version: int, settings: dict[str, Any], tables: list[object], later: list[Any]) -> list[object]:
    """Return the parts of the fingerprint of a study of the paper's model, as its bundle and its results store it.

    `later` has the districts and the unloading times, which version 1 did not have.
    """
    districts, unload_times = later
    if version == 1 and settings.get("districts") == _NO_DISTRICTS and not districts and not any(unload_times):
        return [{key: value for key, value in settings.items() if key != "districts"}, *tables]
    return [settings, *tables, 2, *later]
