"""Holds what the tables of every plan have: its provenance, the reader's language, and the table `run`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version

import pandas as pd

from geo.provenance import Provenance
from geo.results.frames import frame
from geo.translation.language import N_, Language, language_of

type Facts = dict[str, Iterable[tuple[str, object]]]
"""Pairs of a key and a value, by topic."""

_FORMAT = 1  # the version of the tables' format, which the table `run` records
_PACKAGES = ("cernita", "numba", "highspy", "gurobipy", "osrm-bindings", "prefect", "pyogrio")
_LISTS = ("measured", "supplied", "assumed", "cautions", "notes")
_UNSTATED_CREDIT = N_("as in the instance file; for Italy, usually ISPRA, ISTAT and © OpenStreetMap contributors")


@dataclass(kw_only=True)
class Tables(ABC):
    """The tables from which every output takes its figures. `notice` is a warning that every output must show.

    Programs read the tables too, so they are in English whatever the `language`. `readable` translates one for people.
    """

    notice: str | None = None
    language: str = "en"

    @cached_property
    @abstractmethod
    def provenance(self) -> Provenance: ...

    @property
    @abstractmethod
    def tours(self) -> list[list[tuple[float, float]]]:
        """The longitude and latitude of each call, for each line of the layer `routes`."""

    @abstractmethod
    def _own_facts(self) -> Facts:
        """Return the model's topics of the table `run`."""

    @abstractmethod
    def _translators(self) -> Mapping[str, Callable[[str], str]]:
        """Return the function that translates the texts of each of the model's columns."""

    @property
    def words(self) -> Language:
        """The translator for the reader's language."""
        return language_of(self.language)

    def say(self, text: str) -> str:
        """Return English text from the provenance or these tables in the reader's language."""
        if text in self.provenance.wordings:
            return self.words.agreed(self.provenance.say(text, self.words.translate, self.words.number))
        return self.words.look_up(text)

    def credit(self, _: Language) -> str:
        """Return the line that credits the data's publishers."""
        credits = dict.fromkeys(source.credit for source in self.provenance.sources if source.credit)
        translated = (self.provenance.say(credit, _.translate, _.number) for credit in credits or [_UNSTATED_CREDIT])
        return _("Data: {credits}", credits="; ".join(translated))

    def readable(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with its texts in the reader's language."""
        # The name of a left-out row may be a phrase, such as "12 municipalities".
        translators = {**self._translators(), **({"reason": self.say, "name": self.say} if "reason" in table else {})}
        table = table.copy()
        for column in translators.keys() & set(table):
            table[column] = table[column].map({text: translators[column](text) for text in set(table[column].dropna())})
        return table

    @property
    def left_out(self) -> pd.DataFrame:
        """The waste that is in the data but not in the plan, with the reasons."""
        return frame([entry.model_dump() for entry in self.provenance.left_out], "id name reason", "tonnes_per_year")

    @property
    def facts(self) -> pd.DataFrame:
        """The table `run`, which holds what a reader needs to trace or repeat the run."""
        own = self._own_facts()
        facts: Facts = {
            "notice": [("notice", self.notice)] if self.notice else [],
            "run": [*own.pop("run"), ("language", self.language)],
            "version": [("results format", _FORMAT), *_package_versions()],
            **own,
            **_provenance_facts(self.provenance),
        }
        rows = [(topic, key, str(value)) for topic, entries in facts.items() for key, value in entries]
        return pd.DataFrame(rows, columns=["topic", "key", "value"])


def _package_versions() -> Iterator[tuple[str, str]]:
    """Yield the name and the installed version of each package that can affect the results."""
    for package in _PACKAGES:
        try:
            yield package, version(package)
        except PackageNotFoundError:
            yield package, "not installed"


def _provenance_facts(provenance: Provenance) -> Facts:
    """Return the study's settings and sources, its notes, and what happened to single rows of the waste data."""
    return {
        "setting": provenance.settings.items(),
        "source": [
            (f"{source.file}: {key}", value) for source in provenance.sources for key, value in source if key != "file"
        ],
        **{topic: [(topic, line) for line in getattr(provenance, topic)] for topic in _LISTS},
        "left out": [
            (f"{row.name} {row.id}", f"{row.reason}; t a year: {row.tonnes_per_year}") for row in provenance.left_out
        ],
        "matched": [
            (f"{row.name} {row.code}", f"{row.matched_name} {row.id}: {row.how}") for row in provenance.matches
        ],
        "remark": [(f"{row.name} {row.id}", row.text) for row in provenance.remarks],
    }
