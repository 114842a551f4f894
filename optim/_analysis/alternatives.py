"""The alternatives to a plan: the best layouts with other numbers of facilities, and without each chosen site.

Each of these questions is a `Condition` on layouts. The surrogate proposes a few layouts that meet it, brief routings
screen them, and the best is routed in earnest if the effort allows.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice

import numpy as np

from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.trial import Trial, total_of
from optim._layout.search.layout_search import LayoutSearch
from optim._layout.search.surrogate import Condition
from optim._layout.strategic.location import largest_capacities, most_facilities
from optim._routes import truck_days
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.objective import costs
from optim.plan import Alternative, Plan

_OTHER_COUNTS = 4  # numbers of facilities
_MOST_SCREENED = 4  # proposals for each question
_AMPLE_RUNS = 4  # for each answer: from this effort on, a long routing follows the fresh one


def _with_count(count: int) -> Condition:
    return lambda rows: abs(np.count_nonzero(rows, axis=1) - count)


def _without(column: int) -> Condition:
    return lambda rows: np.sign(rows[:, column], dtype=int)


def _questions(instance: Instance, layout: Layout) -> Iterator[Condition]:
    """Yield the questions, with the two nearest numbers of facilities first, since the effort may not reach all."""
    capacities = accumulate(largest_capacities(instance)[: most_facilities(instance)])
    counts = [
        count
        for count, capacity in enumerate(capacities, 1)
        if count != len(layout) and not exceeds(instance.total_demand, capacity)
    ]
    counts.sort(key=lambda count: abs(count - len(layout)))
    yield from map(_with_count, counts[:2])
    for column, site in enumerate(instance.facilities):
        if site.id in layout and site.status != "existing":
            yield _without(column)
    yield from map(_with_count, counts[2:_OTHER_COUNTS])


def route_alternatives(evaluator: Evaluator, leader: Trial, effort: Effort) -> list[Trial]:
    """Return the best trial that answers each question about the leader, routed in earnest if the effort allows."""
    questions = list(_questions(evaluator.instance, leader.layout))
    if not questions or effort.seconds_left <= 0:
        return []
    shares = evaluator.shares.alternatives
    search = LayoutSearch(evaluator)
    surrogate = search.surrogate()
    proposing = effort.take(shares.proposing, iterations=0).split(len(questions), 1)
    screening = effort.take(shares.screening)
    depth = min(_MOST_SCREENED, max(1, evaluator.affordable(screening, len(questions) * evaluator.brief_steps)))
    shortlists = [
        list(islice(search.as_trials(surrogate.best_layouts(part, question)), depth))
        for question, part in zip(questions, proposing, strict=True)
    ]
    by_rank = (shortlist[rank] for rank in range(depth) for shortlist in shortlists if rank < len(shortlist))
    untried = [trial for trial in dict.fromkeys(by_rank) if not evaluator.has_tried(trial.layout)]
    evaluator.screen(untried, screening, leader)

    answers = _best_answers(evaluator, questions)
    if evaluator.affordable(effort, evaluator.earnest_steps) >= len(answers):
        is_ample = evaluator.affordable(effort, evaluator.earnest_steps) >= _AMPLE_RUNS * len(answers)
        evaluator.evaluate(
            [trial for trial in answers if not trial.fresh_scores], effort.take(shares.fresh if is_ample else 1)
        )
        answers = _best_answers(evaluator, questions)  # One that proved worse than it seemed gives way to the next.
        if is_ample and _has_safety_penalty(evaluator.instance):
            evaluator.evaluate(answers, effort, leader.plan)
    return answers


def _has_safety_penalty(instance: Instance) -> bool:
    """Return whether slightly shorter routes can change a score by much."""
    return any(site.penalty and size.safety for site in instance.facilities for size in site.allowed_sizes)


def _best_answers(evaluator: Evaluator, questions: Sequence[Condition]) -> list[Trial]:
    """Return the best trial that answers each question, if any does."""
    ranked = evaluator.ranked()
    rows = np.array([evaluator.sizer.states(trial.layout) for trial in ranked])
    answering = (np.flatnonzero(question(rows) == 0) for question in questions)
    return list(dict.fromkeys(ranked[indices[0]] for indices in answering if len(indices)))


def list_alternatives(
    instance: Instance, winner: Trial, others: Sequence[Trial], may_be_better: bool = False
) -> tuple[Alternative, ...]:
    """Return those of the other trials that are the best answer to some question about the winner, best first.

    Unless they `may_be_better`, each has its shortest routing that does not beat the winner's. A layout without one is
    left out, and so are the questions that it answers.
    """
    stated = {
        trial: trial.plan if may_be_better else trial.plan_not_below(winner.total)
        for trial in others
        if trial.plans and trial is not winner
    }
    unanswered = [site for site in winner.layout if instance.facility[site].status != "existing"]
    counts = {len(winner.layout)}
    alternatives = []
    for trial in sorted(stated, key=lambda trial: total_of(stated[trial] or trial.plan)):
        without = tuple(site for site in unanswered if site not in trial.layout)
        is_best_of_count = len(trial.layout) not in counts
        if (plan := stated[trial]) and (without or is_best_of_count):
            alternative = as_alternative(instance, trial, plan)
            alternatives.append(alternative.replace(without=without, is_best_of_count=is_best_of_count))
        unanswered = [site for site in unanswered if site not in without]
        counts.add(len(trial.layout))
    return tuple(alternatives)


def as_alternative(instance: Instance, trial: Trial, plan: Plan) -> Alternative:
    """Return the figures that a plan keeps of another layout's `plan`."""
    assert plan.objective is not None
    loads = plan.loads
    sent: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for route in plan.routes:
        for stop in route.stops:
            sent[stop.client][route.facility] += stop.amount
    return Alternative(
        layout=trial.layout,
        objective=plan.objective,
        travel_time=plan.travel_time,
        fresh_scores=tuple(trial.fresh_scores),
        costs=costs(instance, trial.layout, plan.routes) if instance.has_prices else None,
        trucks=len(truck_days(plan.routes)),
        loads={site: loads[site] for site in trial.layout},
        destinations={client: max(tonnes, key=tonnes.__getitem__) for client, tonnes in sent.items()},
    )
