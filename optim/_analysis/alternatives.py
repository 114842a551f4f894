"""The other layouts that a council will ask about: more or fewer facilities, and life without each chosen site."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice

import numpy as np

from optim._layout.evaluation.rerouting import EARNEST_STEPS, SCREEN_STEPS, near
from optim._layout.evaluation.trials import Trial, Trials, key_of
from optim._layout.search.surrogate import Condition, Surrogate, with_count
from optim._routing.feasibility import largest_layout
from optim.check import exceeds
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.objective import costs
from optim.plan import Alternative, truck_days

_OTHER_COUNTS = 4
_EXPANSIONS = 4
_SCREENED = 3  # for each question, where the effort allows


def _questions(instance: Instance, layout: Layout) -> Iterator[Condition]:
    """One facility more or fewer first, since the effort may not reach all."""

    def without(column: int) -> Condition:
        return lambda rows: rows[:, column] == 0

    largest = sorted((size.capacity for size in instance.sizes(largest_layout(instance)).values()), reverse=True)
    enough = [count for count, room in enumerate(accumulate(largest), 1) if not exceeds(instance.total_demand, room)]
    counts = sorted(set(enough) - {len(layout)}, key=lambda count: (abs(count - len(layout)), count))[:_OTHER_COUNTS]
    yield from map(with_count, counts[:2])
    for column, site in enumerate(instance.facilities):
        if site.id in layout and site.status != "existing":
            yield without(column)
    yield from map(with_count, counts[2:])


def route_alternatives(trials: Trials, leader: Trial, effort: Effort) -> list[Trial]:
    """Return the best answer to each question, routed from the leader's routes and given clusters."""
    assert leader.routing is not None
    if effort.seconds_left <= 0:
        return []
    shares = trials.shares.alternatives
    questions = list(_questions(trials.instance, leader.layout))
    start = leader.routing
    surrogate = Surrogate(trials.endings, trials.sizer, [start.routes])
    proposed = []
    for question, part in zip(questions, effort.take(shares.proposing, 0).split(len(questions), 1), strict=True):
        proposals = islice(surrogate.proposals([leader.layout], _EXPANSIONS, part, question), _SCREENED)
        proposed.append(
            [trials.get(p.layout, trials.layouts.describe(leader.layout, p.layout), p.limits) for p in proposals]
        )
    screening = effort.take(shares.screening)
    for rank in range(_SCREENED):
        batch = [t for t in dict.fromkeys(t[rank] for t in proposed if rank < len(t)) if not t.routing]
        until = screening if rank else effort
        trials.route_each(batch, screening.take(shares.each_rank), near(trials, start, SCREEN_STEPS), until=until)

    answers: list[Trial] = []
    # The second round replaces the answers that proved worse than they had seemed.
    for round_share in (shares.first_round, 1):
        part = effort.take(round_share)
        batch = [trial for trial in _best_for(trials, questions) if trial not in answers]
        # A question whose proposals found no routing when screened gets its first proposal routed again.
        batch += [t[0] for t in proposed if t and not any(trial.routing for trial in t) and t[0] not in answers + batch]
        batch = list(dict.fromkeys(batch))
        trials.route_each(batch, part.take(shares.routing), near(trials, start, EARNEST_STEPS), until=effort)
        for trial, clustering in zip(batch, part.split(len(batch), 1), strict=True):
            trials.recluster(trial, clustering, tidy=False)
        answers += batch
    return answers


def _best_for(trials: Trials, questions: Sequence[Condition]) -> list[Trial]:
    routed = (trial for trial in trials.all() if trial.total < np.inf and trials.layouts.may_be_feasible(trial.layout))
    ranked = sorted(routed, key=lambda trial: trial.total)
    rows = np.array([trials.sizer.states(trial.layout) for trial in ranked])
    return list(dict.fromkeys(ranked[i] for question in questions for i in np.flatnonzero(question(rows))[:1]))


def list_alternatives(instance: Instance, winner: Trial, rivals: Sequence[Trial]) -> tuple[Alternative, ...]:
    """From the best down, those rivals that answer a question about the winner."""
    unanswered = [site for site in winner.layout if instance.facility[site].status != "existing"]
    counts, seen, alternatives = {len(winner.layout)}, {key_of(winner.layout)}, []
    for trial in sorted((t for t in rivals if t.clustering and t.routing), key=lambda trial: trial.total):
        without = tuple(site for site in unanswered if site not in trial.layout)
        is_best_of_count = len(trial.layout) not in counts
        if key_of(trial.layout) not in seen and (without or is_best_of_count):
            alternatives.append(
                as_alternative(instance, trial).replace(without=without, is_best_of_count=is_best_of_count)
            )
        unanswered = [site for site in unanswered if site not in without]
        counts.add(len(trial.layout))
        seen.add(key_of(trial.layout))
    return tuple(alternatives)


def as_alternative(instance: Instance, trial: Trial) -> Alternative:
    assert trial.routing is not None
    assert trial.objective is not None
    routes, loads = trial.routing.routes, trial.routing.loads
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
