"""Carries out what the user does on the page."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

from flows.explore.changes import Change, Form, RefusedError, Scenario
from flows.explore.desk import Desk
from flows.explore.page import Page
from flows.explore.saving import free_folder, save
from geo.translation.language import Language
from optim.files import Record

_MAX_NAME = 80  # characters


class Action(Record):
    """A request from the page. `do` names a method of `Actions`, and `fields` are those of the form, as typed."""

    do: str
    fields: dict[str, str] = {}  # noqa: RUF012 - Pydantic copies a default.


type _Fields = dict[str, str]


class Actions:
    """The actions on a desk. Each may return a sentence for the user, or raise RefusedError."""

    def __init__(self, desk: Desk, page: Page, folder: Path) -> None:
        self._desk, self._page, self._folder = desk, page, folder
        self._what_ifs = page.what_ifs

    def carry_out(self, action: Action, _: Language) -> str | None:
        methods: dict[str, Callable[[_Fields, Language], str | None]] = {
            "change": self._change,
            "add": self._add,
            "remove": self._remove,
            "mode": lambda fields, _: self._desk.edit(lambda old: old.replace(is_exact=fields.get("mode") == "exact")),
            "clear": lambda *_: self._desk.edit(lambda old: old.replace(changes=())),
            "undo": lambda *_: self._desk.undo(),
            "keep": self._keep,
            "open": self._open,
            "forget": self._forget,
            "save": self._save,
        }
        if action.do not in methods:
            raise _not_on_offer(_)
        return methods[action.do](action.fields, _)

    def _change(self, fields: _Fields, _: Language) -> None:
        site = fields.get("site") or None
        if site and site not in self._what_ifs.sites(self._desk.state.scenarios.current):
            raise _not_on_offer(_)
        forms: dict[str | None, Form] = {form.kind: form for form in self._what_ifs.forms(site, _)}
        if fields.get("kind") not in forms:
            raise _not_on_offer(_)
        change = forms[fields["kind"]].change(site, fields, _)
        self._desk.edit(lambda old: old.plus(change))

    def _add(self, fields: _Fields, _: Language) -> None:
        if not (form := self._what_ifs.new_site_form(_)):
            raise _not_on_offer(_)
        place = self._page.sketch.lon_lat(float(fields.get("x", "")), float(fields.get("y", "")))
        change = form.change(None, fields, _).replace(name=_name(fields, _), place=place)

        def added(old: Scenario) -> Scenario:
            taken = {*self._what_ifs.sites(old), *(other.site for other in old.changes)}
            return old.plus(change.replace(site=next(f"new-{n}" for n in count(1) if f"new-{n}" not in taken)))

        self._desk.edit(added)

    def _remove(self, fields: _Fields, _: Language) -> None:
        change = Change.model_validate_json(fields.get("change", ""))
        self._desk.edit(lambda old: old.minus(change))

    def _keep(self, fields: _Fields, _: Language) -> None:
        name, scenarios = _name(fields, _), self._desk.state.scenarios
        if scenarios.kept.get(name, scenarios.current) != scenarios.current:
            raise RefusedError(_("Another scenario is called “{name}”. Choose another name.", name=name))
        self._desk.keep(name)

    def _open(self, fields: _Fields, _: Language) -> None:
        self._desk.edit(lambda old: self._desk.state.scenarios.kept.get(fields.get("name", ""), old))

    def _forget(self, fields: _Fields, _: Language) -> None:
        """Drop a name. The scenario itself is then the one that Undo returns to, so a slip loses nothing."""
        name = fields.get("name")
        self._desk.update(
            lambda old: old.replace(
                kept={other: scenario for other, scenario in old.kept.items() if other != name},
                earlier=[
                    *old.earlier,
                    *(own for other, own in old.kept.items() if other == name and own != old.current),
                ],
            )
        )

    def _save(self, fields: _Fields, _: Language) -> str:
        name, state = _name(fields, _), self._desk.state
        if not (state.answer and state.answer.plan and state.scenarios.current.changes):
            raise RefusedError(_("There is no changed plan to save yet."))
        out = free_folder(self._folder, name)
        save(self._what_ifs, state.scenarios.current, state.answer.problem, state.answer.plan, out, _.code)
        return _("It is saved with its report in {folder}.", folder=out)


def _not_on_offer(_: Language) -> RefusedError:
    return RefusedError(_("That choice is not on offer. Reload the page."))


def _name(fields: _Fields, _: Language) -> str:
    if not 0 < len(name := " ".join(fields.get("name", "").split())) <= _MAX_NAME:
        raise RefusedError(_("Give it a name of at most {most} characters.", most=_MAX_NAME))
    return name
