"""Translates the texts of a plan, its instance and its tables into the reader's language."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from geo.provenance import Provenance
from geo.results.paper import options
from geo.results.paper.decision import Decision
from geo.results.paper.sweeps import Sweep
from geo.results.tables import Tables
from geo.translation.language import ENGLISH, N_
from geo.translation.solver_text import say_stored
from optim.instance import Instance
from optim.messages import Message
from optim.plan import FacilityRisk, Plan

_REPLACEABLE = N_("the others can take its waste")


@dataclass
class TranslatedPlan(Tables):
    """A full plan and its sweeps, with their texts in the reader's language."""

    instance: Instance
    plan: Plan
    sweeps: Sequence[Sweep] = field(default_factory=list)

    @cached_property
    def decision(self) -> Decision:
        return Decision(self.instance, self.plan)

    @cached_property
    def provenance(self) -> Provenance:
        return self.decision.provenance

    def say(self, text: str) -> str:
        if text in self._solver_messages:
            return say_stored(self._solver_messages[text], text, self.words)
        return super().say(text)

    @cached_property
    def _solver_messages(self) -> dict[str, Message | None]:
        """The plan's moves and reasons, by their English in these tables."""
        moves = {step.move: step.move_data for step in self.plan.iterations or ()}
        return moves | {self._if_lost(risk): risk.loss_reason for risk in self._risks if risk.loss_note}

    @property
    def _risks(self) -> Sequence[FacilityRisk]:
        return self.plan.stress.facilities if self.plan.stress else ()

    def _if_lost(self, risk: FacilityRisk) -> str:
        """Return in English whether the other facilities can replace this one, and if not, why."""
        if not risk.loss_note:
            return _REPLACEABLE
        return say_stored(risk.loss_reason, risk.loss_note, ENGLISH)

    def _translators(self) -> dict[str, Callable[[str], str]]:
        _ = self.words
        return {
            **dict.fromkeys(("size", "status", "work", "move", "if_lost", "note"), self.say),
            "task": _.translate,
            "method": {"paper": _("2023 method"), "search": _("Cernita's search")}.__getitem__,
            "part": lambda part: _.translate(options.PART_NAMES[part]),
        }

    def readable(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with its texts in the reader's language, and without the columns that say nothing."""
        table = table.dropna(axis=1, how="all") if len(table) else table
        if "is_estimated" in table and not self.provenance.districts:
            table = table.drop(columns=["is_estimated", "municipality"], errors="ignore")
        return super().readable(table)
