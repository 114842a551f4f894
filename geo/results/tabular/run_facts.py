"""Lists the software versions and an instance's provenance, as entries for the table `run`."""

from collections.abc import Iterable, Iterator
from importlib.metadata import PackageNotFoundError, version

import pandas as pd

from geo.provenance import Provenance
from geo.translation.language import N_, Language

type Facts = dict[str, Iterable[tuple[str, object]]]
"""Pairs of a key and a value, by topic."""

_PACKAGES = ("cernita", "numba", "highspy", "gurobipy", "osrm-bindings", "prefect", "pyogrio")
_LISTS = ("measured", "supplied", "assumed", "cautions", "notes")
_UNSTATED_CREDIT = N_("as in the instance file; for Italy, usually ISPRA, ISTAT and © OpenStreetMap contributors")


def package_versions() -> Iterator[tuple[str, str]]:
    """Yield the name and the installed version of each package that can affect the results."""
    for package in _PACKAGES:
        try:
            yield package, version(package)
        except PackageNotFoundError:
            yield package, "not installed"


def provenance_facts(provenance: Provenance) -> Facts:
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


def facts_table(facts: Facts) -> pd.DataFrame:
    """Return the table `run`."""
    rows = [(topic, key, str(value)) for topic, entries in facts.items() for key, value in entries]
    return pd.DataFrame(rows, columns=["topic", "key", "value"])


def credit_line(provenance: Provenance, _: Language) -> str:
    """Return the line that credits the data's publishers."""
    credits = dict.fromkeys(source.credit for source in provenance.sources if source.credit)
    translated = (provenance.say(credit, _.translate, _.number) for credit in credits or [_UNSTATED_CREDIT])
    return _("Data: {credits}", credits="; ".join(translated))
