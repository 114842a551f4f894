"""Translates the texts of a plan, its instance and its tables into the reader's language."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from geo.provenance import Provenance
from geo.results.metrics.decision import Decision
from geo.results.tabular import options
from geo.results.tabular.run_facts import credit_line
from geo.results.tabular.sweeps import Sweep
from geo.translation.language import ENGLISH, N_, Language, language_of
from geo.translation.solver_text import say_stored
from geo.translation.stored_text import retold
from optim.instance import Instance
from optim.messages import Message
from optim.plan import FacilityRisk, Plan

_REPLACEABLE = N_("the others can take its waste")


@dataclass
class TranslatedPlan:
    """A full plan and its sweeps, with the reader's `language`. `notice` is a warning that every output must show."""

    instance: Instance
    plan: Plan
    sweeps: Sequence[Sweep] = field(default_factory=list)
    notice: str | None = None
    language: str = "en"

    @cached_property
    def decision(self) -> Decision:
        return Decision(self.instance, self.plan)

    @property
    def provenance(self) -> Provenance:
        return self.decision.provenance

    @property
    def words(self) -> Language:
        """The translator for the reader's language."""
        return language_of(self.language)

    def say(self, text: str) -> str:
        """Return English text from the instance, the plan or these tables in the reader's language."""
        if text in self.provenance.wordings:
            return self.words.agreed(self.provenance.say(text, self.words.translate, self.words.number))
        if text in self._solver_messages:
            return say_stored(self._solver_messages[text], text, self.words)
        return retold(text, self.words) if self.provenance.predates_wordings else self.words.look_up(text)

    @cached_property
    def _solver_messages(self) -> dict[str, Message | None]:
        """The plan's moves and reasons, by their English in these tables. Earlier releases stored no messages."""
        moves = {step.move: step.move_data for step in self.plan.iterations or ()}
        return moves | {self._if_lost(risk): risk.loss_reason for risk in self._risks if risk.loss_note}

    @property
    def _risks(self) -> Sequence[FacilityRisk]:
        return self.plan.stress.facilities if self.plan.stress else ()

    def _if_lost(self, risk: FacilityRisk) -> str:
        """Return in English whether the other facilities can replace this one, and if not, why."""
        if not risk.loss_note:
            return _REPLACEABLE
        return say_stored(risk.loss_reason, risk.loss_note, ENGLISH, self.instance.days)

    @property
    def credit(self) -> str:
        """The line that credits the data's publishers, in English."""
        return self.credit_in(ENGLISH)

    def credit_in(self, _: Language) -> str:
        """Return the line that credits the data's publishers."""
        return credit_line(self.provenance, _)

    def readable(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table for people, with its texts in their language and without the columns that have no values."""
        _ = self.words
        table = table.dropna(axis=1, how="all") if len(table) else table.copy()
        if "is_estimated" in table and not self.provenance.districts:
            table = table.drop(columns=["is_estimated", "municipality"], errors="ignore")
        translators = dict.fromkeys(("size", "status", "work", "move", "if_lost", "reason", "note"), self.say) | {
            "task": _.translate,
            "method": {"paper": _("2023 method"), "search": _("Cernita's search")}.__getitem__,
            "part": lambda part: _.translate(options.PART_NAMES[part]),
        }
        if "reason" in table:  # The name of a left-out row may be a phrase, such as "12 municipalities".
            translators["name"] = self.say
        for column, translate in translators.items():
            if column in table:
                table[column] = table[column].map({text: translate(text) for text in table[column].dropna().unique()})
        return table
