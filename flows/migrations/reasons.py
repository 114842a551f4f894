"""Turns the moves and reasons that earlier releases stored only in English into messages."""

import re
from typing import TYPE_CHECKING

from flows.migrations.forms import NUMBER, first_match
from optim.messages import TEMPLATES, Message, Value, tonnes
from optim.plan import Plan

if TYPE_CHECKING:
    from geo.results.paper.sweeps import Sweep

_WITH_FIELDS = (
    "enlarge replace open_near open resize close infeasible facilities_too_small service_level_unmet fleet_too_small "
    "shift_too_short budget_too_small sites_too_small existing_over_budget demand_at_service_level demand"
)
_CODES = {TEMPLATES[code]: code for code in (*(c for c in TEMPLATES if "{" not in TEMPLATES[c]), *_WITH_FIELDS.split())}


def message_of(text: str | None, days: float) -> Message | None:
    """Return the message with this English, whose tonnes are those of `days`, or None if it has no known form."""
    if len(parts := re.split(r", (?=(?:open|close|resize) )", text or "")) > 1:
        return Message.of("changes", moves=tuple(message_of(part, days) or part for part in parts))
    if not (match := first_match(text or "", _CODES)):
        return None
    return Message(_CODES[match[0]], {name: _value(name, part, days) for name, part in match[1].items()})


def _value(name: str, text: str, days: float) -> Value:
    if name in ("site", "other", "size", "clients"):
        return text
    if not re.fullmatch(f"{NUMBER}( t)?", text):
        return message_of(text, days) or text
    amount = float(text.removesuffix(" t").replace(",", ""))
    return tonnes(amount, days) if text.endswith(" t") else int(amount) if name == "count" else amount


def migrated_plan(plan: Plan, days: float) -> Plan:
    """Return a plan in which each move and reason of a known form has its message."""
    moves = [step.replace(move_data=step.move_data or message_of(step.move, days)) for step in plan.iterations or ()]
    stress = plan.stress
    if stress:
        risks = [r.replace(loss_reason=r.loss_reason or message_of(r.loss_note, days)) for r in stress.facilities]
        stress = stress.replace(facilities=risks)
    reason = plan.baseline_reason or message_of(plan.baseline_note, days)
    return plan.replace(iterations=plan.iterations and moves, stress=stress, baseline_reason=reason)


def migrated_sweep(sweep: "Sweep") -> "Sweep":
    """Return a sweep in which each scenario without a plan has its reason as a message."""
    reasons = {row["scenario"]: reason for row in sweep.rows if (reason := message_of(row["status"], 1))}
    return sweep.model_copy(update={"reasons": reasons | sweep.reasons})
