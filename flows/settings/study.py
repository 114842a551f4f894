"""Finds, reads and validates a study file. docs/study.md describes every setting."""

import codecs
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

from pydantic import ValidationError, model_validator

from flows.settings.base import BaseStudy
from flows.settings.network import NetworkStudy
from flows.settings.sections import EUROS_PER_UNIT, Baseline, Collection, Depots, Facilities, MoneySettings
from flows.settings.solver import SolverSettings
from geo.servers.urls import without_secrets
from geo.text import folded
from optim.errors import InputError
from optim.files import describe
from optim.instance import Rules

_PRICES = {"running_cost", "cost_per_tonne", "cost_per_km", "cost_per_hour"}
_VERSION_2_KEYS = {"collection", "districts", "money", "unload_time", "max_trips", *_PRICES}


class Study(BaseStudy):
    """A study of the paper's model. Version 1 has one day, one trip, no prices and no districts."""

    version: Literal[1, 2]
    collection: Collection = Collection()
    facilities: Facilities
    depots: Depots
    money: MoneySettings | None = None
    baseline: Baseline | None = None
    rules: Rules = Rules()
    solver: SolverSettings = SolverSettings()

    @model_validator(mode="after")
    def _check_version(self) -> Self:
        newer = self._keys_given(_VERSION_2_KEYS)
        if self.version == 1 and newer:
            raise ValueError(f"{newer}: set version = 2 to use this")
        return self

    @model_validator(mode="after")
    def _check_money(self) -> Self:
        prices = self._keys_given(_PRICES)
        if prices and self.money is None:
            raise ValueError(f"{prices}: prices need a [money] section, or the buildings would cost nothing")
        if self.money and self.facilities.cost_unit not in EUROS_PER_UNIT:
            raise ValueError(f"facilities.cost_unit: with [money] it must be one of {', '.join(EUROS_PER_UNIT)}")
        if self.rules.cost_weight:
            raise ValueError('rules.cost_weight: set money.objective = "euros" instead')
        if self.is_in_euros and "weights" in self.rules.model_fields_set:
            raise ValueError('rules.weights would have no effect: with objective = "euros" the prices are the weights')
        if self.is_in_euros and self.money and self.money.overload_price is None:
            raise ValueError('money.overload_price: objective = "euros" needs it')
        if not self.is_in_euros and self.facilities.penalty is None:
            raise ValueError("facilities.penalty: the paper's objective needs it")
        return self

    @model_validator(mode="after")
    def _check_sections_agree(self) -> Self:
        if self.clients.file is None and not (self.waste.region and self.waste.years):
            raise ValueError("give waste.region and waste.years, or your own table as clients.file")
        if self.clients.file and self.waste.file:
            raise ValueError("give waste.file or clients.file, not both")
        if not (self.waste.region or self.roads.extract or self.roads.osrm_url):
            raise ValueError("without waste.region, give roads.extract or roads.osrm_url")
        for place, parts in (("facilities.sizes", self.facilities.sizes), ("depots.trucks", self.depots.trucks)):
            if len({folded(part.name) for part in parts}) < len(parts):
                raise ValueError(f"{place}: a name is used twice")
        if any(first.capacity > second.capacity for first, second in pairwise(self.facilities.sizes)):
            raise ValueError("facilities.sizes: list them from small to large")
        if self.rules.service_level and not self.waste.variation:
            raise ValueError("rules.service_level needs waste.variation")
        if self.rules.service_at_facilities and not self.rules.service_level:
            raise ValueError("rules.service_at_facilities needs rules.service_level")
        return self

    def _keys_given(self, keys: set[str]) -> str:
        """Return, as text, those `keys` that the file sets at its top level or for facilities, sizes or trucks."""
        parts = self, self.facilities, *self.facilities.sizes, *self.depots.trucks
        return ", ".join(dict.fromkeys(key for part in parts for key in sorted(part.model_fields_set & keys)))

    @property
    def is_in_euros(self) -> bool:
        """Whether the objective is money."""
        return self.money is not None and self.money.objective == "euros"

    @property
    def stated_fraction(self) -> str | None:
        """The fraction, or None for a table of clients whose waste the study does not name."""
        is_stated = self.clients.file is None or "fraction" in self.waste.model_fields_set
        return self.waste.fraction if is_stated else None

    @property
    def planned_fractions(self) -> tuple[str, ...]:
        return (self.waste.fraction,)

    @property
    def largest_payload(self) -> float:
        return max(truck.capacity for truck in self.depots.trucks)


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


def read_study(path: Path) -> Study | NetworkStudy:
    """Return the study in a UTF-8 or UTF-16 file. Raise InputError, with the place and cause, if it has a fault."""
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        settings = tomllib.loads(text)
        if settings.get("version", 1) not in (1, 2, 3):
            raise InputError(f"{path}: version: must be 1 or 2, or 3 for a network (found {settings['version']!r:.20})")
        kind = NetworkStudy if settings.get("version") == 3 else Study
        return kind.model_validate(settings, context={"folder": path.parent})
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file in that encoding") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from error
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply") from None
    except ValidationError as error:
        raise InputError(f"{path}: {without_secrets(describe(error))}") from None  # Its text has any keys.
