"""Turns the desk's state into what the browser shows, with the report's own map, sentences and figures."""

import copy
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from flows.explore.changes import RefusedError, Scenario
from flows.explore.desk import Answer, State
from flows.explore.saving import presentation_of
from flows.explore.what_ifs import AnyWhatIfs
from geo.results.comparison import Outline, changes
from geo.results.maps.sketch import Sketch
from geo.results.page.plotly_json import Json
from geo.results.page.rendering import page_environment
from geo.results.page.report import report_text
from geo.results.page.webmap import plan_data, region_data
from geo.results.presentation import Glance
from geo.results.scope import capitalised
from geo.translation.language import Language
from geo.translation.phrases import Phrase
from geo.translation.solver_text import say
from optim.errors import CernitaError, InfeasibleError


class _Shown(NamedTuple):
    glance: Glance
    outline: Outline


@cache
def _environment(_: Language) -> jinja2.Environment:
    return page_environment(_, Path(__file__).parent)


def _macros(_: Language) -> Any:
    return _environment(_).get_template("parts.html.jinja").module


def said(text: object, _: Language) -> str:
    """Return a phrase in the user's language, and any other text as it is."""
    return _.agreed(text.wording.say(_.translate, _.number)) if isinstance(text, Phrase) else str(text)


def _reason(error: Exception, _: Language) -> str:
    """Return why a scenario has no plan, in a sentence."""
    if isinstance(error, RefusedError):
        return said(error.args[0], _)
    cause = say(error.reason, _) if isinstance(error, CernitaError) and error.reason else str(error)
    if isinstance(error, InfeasibleError):
        return _("This cannot be done: {cause}.", cause=cause)
    return f"{capitalised(cause)}."


class Page:
    """The explorer's page for one results folder. `language` is the one that was last asked for."""

    def __init__(self, what_ifs: AnyWhatIfs, language: Language) -> None:
        self.what_ifs, self.language = what_ifs, language
        self._original = Answer(what_ifs.problem, what_ifs.plan)
        self.sketch = Sketch(self.shown(self._original, language).glance.map)

    def shown(self, answer: Answer, _: Language) -> _Shown:
        """Return what is said of an answer that has a plan. The answer keeps it for each language."""
        what_ifs = self.what_ifs
        is_original = answer.plan is what_ifs.plan
        memory = (self._original if is_original else answer).shown
        if _.code not in memory:
            tables = copy.copy(what_ifs.tables) if is_original else what_ifs.quick_tables(answer.problem, answer.plan)
            tables.language, presenter = _.code, what_ifs.format.presenter()
            backdrop = what_ifs.stored.backdrop if is_original else replace(what_ifs.stored.backdrop, paths=None)
            memory[_.code] = _Shown(presenter.glance(tables, backdrop, what_ifs.tables), presenter.outline(tables, _))
        shown: _Shown = memory[_.code]
        return shown

    def prepare(self, answer: Answer) -> None:
        if answer.plan:
            self.shown(answer, self.language)

    def whole(self, _: Language) -> str:
        """Return the page, with the original plan on its map."""
        self.language, tables = _, self.what_ifs.tables
        glance = self.shown(self._original, _).glance
        sketch = self.sketch.of(glance.map)
        template = _environment(_).get_template("explore.html.jinja")
        return template.render(
            glance=glance,
            notice=_.look_up(self.what_ifs.stored.notice or ""),
            credit=tables.credit(_),
            forms=self.what_ifs.forms(None, _),
            new_site=self.what_ifs.new_site_form(_),
            region_data=region_data(sketch),
            plan_data=plan_data(sketch),
        )

    def update(self, state: State, drawn: int, _: Language) -> Json:
        """Return the parts of the page by their ids, and the answer's map unless its number is the one `drawn`."""
        macros, scenarios, answer = _macros(_), state.scenarios, state.answer
        scenario = scenarios.current
        parts = {
            "changes": macros.changes(zip(scenario.changes, self._sentences(scenario, _), strict=True)),
            "kept": macros.kept(scenarios.kept, scenario),
            "status": macros.status(state, answer and answer.error and _reason(answer.error, _)),
        }
        update: Json = {"number": state.number, "parts": parts, "isExact": scenario.is_exact, "drawn": drawn}
        update |= {"sites": list(self.what_ifs.sites(scenario).items()), "canUndo": bool(scenarios.earlier)}
        update |= {"hasChanges": bool(scenario.changes), "hasPlan": bool(answer and answer.plan)}
        if answer and answer.plan and answer.number != drawn:
            glance, outline = self.shown(answer, _)
            original = self.shown(self._original, _).outline
            is_original = answer.plan is self.what_ifs.plan
            parts["answer"] = macros.answer(
                glance,
                self._certainty(answer, scenario, _),
                original,
                None if is_original else outline,
                self._doubt(answer, _),
            )
            parts["differences"] = (
                "" if is_original else macros.differences(changes(original, outline, _), original, outline)
            )
            update |= {"drawn": answer.number, "plan": None if is_original else plan_data(self.sketch.of(glance.map))}
        return update

    def _sentences(self, scenario: Scenario, _: Language) -> list[str]:
        return [said(self.what_ifs.describe(change, scenario), _) for change in scenario.changes]

    def _certainty(self, answer: Answer, scenario: Scenario, _: Language) -> str:
        if scenario.changes and not scenario.is_exact and self.what_ifs.score(answer.plan)[1] is None:
            return _("Nothing is proven about how much better another could be.")
        return self.shown(answer, _).glance.certainty

    def _doubt(self, answer: Answer, _: Language) -> str | None:
        """Return a caution if the answer differs from the plan by less than either might yet be improved."""
        (planned, planned_bound), (own, bound) = map(self.what_ifs.score, (self.what_ifs.plan, answer.plan))
        if (own < planned and own >= (planned_bound or planned)) or (own > planned >= (bound or own)):
            return _("The difference in the total is within the proven gaps, so it does not show which plan is better.")
        return None

    def site(self, site: str, name: str, _: Language) -> str:
        """Return the forms of one site."""
        return str(_macros(_).forms(self.what_ifs.forms(site, _), site, name))

    def comparison(self, answers: dict[str, tuple[Scenario, Answer | None]], _: Language) -> str:
        """Return a table with a column for the plan, and one for each named scenario."""
        original = self.shown(self._original, _)
        columns = []
        for name, (scenario, answer) in answers.items():
            own = self.shown(answer, _) if answer and answer.plan else None
            column = {"name": name, "is_exact": scenario.is_exact, "changes": self._sentences(scenario, _), "own": own}
            column["reason"] = _reason(answer.error, _) if answer and answer.error else None
            columns.append(column | {"sections": changes(original.outline, own.outline, _) if own else {}})
        return str(_macros(_).comparison(original, columns))

    def report(self, answer: Answer, _: Language) -> str:
        """Return the whole report of an answer."""
        if answer.plan is self.what_ifs.plan:
            tables = copy.copy(self.what_ifs.tables)
            tables.notice, tables.language = self.what_ifs.stored.notice, _.code
            presentation = self.what_ifs.format.presenter().present(tables, self.what_ifs.stored.backdrop)
        else:
            presentation = presentation_of(self.what_ifs, answer.problem, answer.plan, _.code)
        return report_text(presentation, self.sketch.of(presentation.map))
