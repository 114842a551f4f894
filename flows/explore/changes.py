"""Defines a scenario, its changes, and the forms with which they are made."""

from collections.abc import Mapping
from typing import NamedTuple

from babel.numbers import NumberFormatError, parse_decimal

from geo.translation.language import Language
from optim.files import Record


class RefusedError(Exception):
    """Something that the user asked for cannot be done. The text is a `Phrase`, or is in the user's language."""


class Change(Record):
    """One change to a problem. Its `kind` is the model's own, and says which of the other fields it uses.

    Attributes:
        site: The id of the site that it concerns.
        target: A size, a unit, a technology or a limit.
        name: The name of a site that it adds, and `place` its longitude and latitude.
    """

    kind: str
    site: str | None = None
    target: str = ""
    year: int | None = None
    value: float | None = None
    name: str | None = None
    place: tuple[float, float] | None = None

    @property
    def topic(self) -> tuple[str | None, ...]:
        """What the change decides. A later change of the same topic takes its place."""
        if self.kind in ("rule_out", "require"):
            return "building", self.site
        return self.kind, self.site, self.target


class Scenario(Record):
    """Some changes. If it `is_exact`, the plan's builds stay as they are, apart from those that the changes name."""

    changes: tuple[Change, ...] = ()
    is_exact: bool = False

    def plus(self, change: Change) -> "Scenario":
        return self.replace(changes=(*(other for other in self.changes if other.topic != change.topic), change))

    def minus(self, change: Change) -> "Scenario":
        """Return the scenario without a change. If that adds a site, the other changes to the site go too."""
        gone = [other for other in self.changes if other == change or (change.place and other.site == change.site)]
        return self.replace(changes=[other for other in self.changes if other not in gone])

    @property
    def additions(self) -> tuple[Change, ...]:
        """The changes that add a site."""
        return tuple(change for change in self.changes if change.place)


class Amount(NamedTuple):
    """A number that a form asks for."""

    label: str
    least: float = 0
    most: float = 1e9

    def read(self, typed: str, _: Language) -> float:
        """Return a number as it is written in the user's language. Raise RefusedError for any other text."""
        try:
            value = float(parse_decimal(typed.strip().removesuffix("%").strip(), _.code, strict=True))
        except NumberFormatError:
            raise RefusedError(
                _("“{text}” is not a number. Write one such as {example:,g}.", text=typed, example=1250.5)
            ) from None
        if not self.least <= value <= self.most:
            raise RefusedError(
                _("The number must be from {least:,.0f} to {most:,.0f}.", least=self.least, most=self.most)
            )
        return value


class Form(NamedTuple):
    """The way to make one kind of change, in the user's language. `targets` and `years` have each choice's text."""

    kind: str
    button: str
    targets: Mapping[str, str] | None = None
    years: Mapping[str, str] | None = None
    amount: Amount | None = None

    def change(self, site: str | None, fields: Mapping[str, str], _: Language) -> Change:
        """Return the change that the filled-in form asks for."""
        target, year = fields.get("target", ""), fields.get("year", "")
        if target not in (self.targets or [""]) or year not in (self.years or [""]):
            raise RefusedError(_("That choice is not on offer. Reload the page."))
        value = self.amount.read(fields.get("value", ""), _) if self.amount else None
        return Change(kind=self.kind, site=site, target=target, year=int(year) if year else None, value=value)
