"""The alternatives to a plan: the best layouts with other numbers of facilities, and without each chosen site.

Each of these questions is a `Condition` on layouts. The surrogate proposes a few layouts that meet it, a brief routing
screens them, and the best is routed thoroughly.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice

import numpy as np

from optim._layout.evaluation.rerouting import SCREENING_STEPS, THOROUGH_STEPS, local_router
from optim._layout.evaluation.trials import Trial, Trials, best_first
from optim._layout.search.surrogate import Condition, Surrogate, with_count
from optim._layout.strategic.location import largest_capacities
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.objective import costs
from optim.plan import Alternative, truck_days

_OTHER_COUNTS = 4  # numbers of facilities
_EXPANSIONS = 4  # in the surrogate's search for each question
_SCREENED = 3  # proposals for each question, where the effort allows


def _without(column: int) -> Condition:
    return lambda rows: rows[:, column] == 0


def _questions(instance: Instance, layout: Layout) -> Iterator[Condition]:
    """Yield the questions, with the two nearest numbers of facilities first, since the effort may not reach all."""
    counts = [
        count
        for count, capacity in enumerate(accumulate(largest_capacities(instance)), 1)
        if count != len(layout) and not exceeds(instance.total_demand, capacity)
    ]
    counts.sort(key=lambda count: abs(count - len(layout)))
    yield from map(with_count, counts[:2])
    for column, site in enumerate(instance.facilities):
        if site.id in layout and site.status != "existing":
            yield _without(column)
    yield from map(with_count, counts[2:_OTHER_COUNTS])


def route_alternatives(trials: Trials, leader: Trial, effort: Effort) -> list[Trial]:
    """Return the best answer to each question, routed from the leader's routes and given clusters."""
    assert leader.routing is not None
    if effort.seconds_left <= 0:
        return []
    shares = trials.shares.alternatives
    questions = list(_questions(trials.instance, leader.layout))
    surrogate = Surrogate(trials.endings, trials.sizer, [leader.routing.routes])
    shortlists = []
    for question, part in zip(questions, effort.take(shares.proposing, 0).split(len(questions), 1), strict=True):
        proposals = islice(surrogate.proposals([leader.layout], _EXPANSIONS, part, question), _SCREENED)
        shortlists.append([trials.get_neighbour(leader, layout, limits) for _, layout, limits in proposals])

    screening = effort.take(shares.screening)
    router = local_router(trials, leader.routing, SCREENING_STEPS)
    for rank in range(_SCREENED):
        at_rank = dict.fromkeys(shortlist[rank] for shortlist in shortlists if rank < len(shortlist))
        batch = [trial for trial in at_rank if not trial.routing]
        # Each question's first proposal is routed even if the time for screening has run out.
        trials.route_each(batch, screening.take(shares.each_rank), router, until=screening if rank else effort)

    answers: list[Trial] = []
    router = local_router(trials, leader.routing, THOROUGH_STEPS)
    # The second round replaces the answers that proved worse than they had seemed.
    for round_share in (shares.first_round, 1):
        part = effort.take(round_share)
        batch = [trial for trial in dict.fromkeys(_best_answers(trials, questions, shortlists)) if trial not in answers]
        trials.route_each(batch, part.take(shares.routing), router, until=effort)
        for trial, clustering in zip(batch, part.split(len(batch), 1), strict=True):
            trials.recluster(trial, clustering, break_ties=False)
        answers += batch
    return answers


def _best_answers(trials: Trials, questions: Sequence[Condition], shortlists: list[list[Trial]]) -> Iterator[Trial]:
    """Yield the best trial that answers each question, and then the first of each shortlist that has no routing yet."""
    ranked = [trial for trial in trials.scored() if trials.layouts.may_be_feasible(trial.layout)]
    rows = np.array([trials.sizer.states(trial.layout) for trial in ranked])
    for question in questions:
        is_answer = question(rows)
        if is_answer.any():
            yield ranked[is_answer.argmax()]
    for shortlist in shortlists:
        if shortlist and not any(trial.routing for trial in shortlist):
            yield shortlist[0]


def list_alternatives(instance: Instance, winner: Trial, others: Sequence[Trial]) -> tuple[Alternative, ...]:
    """Return those of the other trials that are the best answer to some question about the winner, best first."""
    unanswered = [site for site in winner.layout if instance.facility[site].status != "existing"]
    counts = {len(winner.layout)}
    alternatives = []
    for trial in best_first(trial for trial in others if trial.clustering and trial.routing):
        without = tuple(site for site in unanswered if site not in trial.layout)
        is_best_of_count = len(trial.layout) not in counts
        if without or is_best_of_count:
            alternative = as_alternative(instance, trial)
            alternatives.append(alternative.replace(without=without, is_best_of_count=is_best_of_count))
        unanswered = [site for site in unanswered if site not in without]
        counts.add(len(trial.layout))
    return tuple(alternatives)


def as_alternative(instance: Instance, trial: Trial) -> Alternative:
    """Return the figures that a plan keeps of a routed trial."""
    assert trial.routing is not None
    assert trial.objective is not None
    routes = trial.routing.routes
    loads = trial.routing.loads
    sent: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for route in routes:
        for stop in route.stops:
            sent[stop.client][route.facility] += stop.amount
    return Alternative(
        layout=trial.layout,
        objective=trial.objective,
        travel_time=trial.routing.travel_time,
        costs=costs(instance, trial.layout, routes) if instance.has_prices else None,
        trucks=len(truck_days(routes)),
        loads={site: loads[site] for site in trial.layout},
        destinations={client: max(tonnes, key=tonnes.__getitem__) for client, tonnes in sent.items()},
    )
