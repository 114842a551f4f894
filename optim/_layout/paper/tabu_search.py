"""The tabu search of Caramia, Pinto, Pizzari and Stecca (2023), section 4."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.layouts import Layouts, without_site
from optim._layout.evaluation.trial import Trial, as_iteration
from optim._layout.paper.first_answer import first_answer
from optim._timeline import Timeline
from optim.effort import Effort
from optim.instance import Instance
from optim.messages import Message
from optim.settings import PaperSettings


class Move(NamedTuple):
    """A change to a layout, and the layout that results."""

    description: Message
    layout: dict[str, str]


def moves(
    instance: Instance, layout: dict[str, str], loads: Mapping[str, float], settings: PaperSettings
) -> Iterator[Move]:
    """Yield the moves for each struggling facility, beginning with the one that uses most of its safety capacity.

    For each, the order is to enlarge it, to replace an underused facility by a closed site of similar size, and to open
    the nearest closed site.
    """
    sizes = instance.sizes(layout)
    safety_used = {site: size.safety_used(loads[site]) for site, size in sizes.items()}
    underused = [site for site, size in sizes.items() if loads[site] < settings.underused_below * size.capacity]
    underused.sort(key=lambda site: loads[site] / sizes[site].capacity)
    for site in sorted(sizes, key=lambda site: -safety_used[site]):
        if safety_used[site] <= settings.struggling_above + 1e-9:
            return
        larger = [size.name for size in instance.facility[site].allowed_sizes if size.capacity > sizes[site].capacity]
        if larger:
            yield Move(Message.of("enlarge", site=site, size=larger[0]), layout | {site: larger[0]})
        closed = [other for other in instance.facilities if other.id not in layout and other.allowed_sizes]
        closed.sort(key=lambda other: instance.along(instance.duration, (site, other.id)))
        for replaced in underused:
            for other in closed:
                similar = min(other.allowed_sizes, key=lambda size: abs(size.capacity - sizes[replaced].capacity)).name
                changed = without_site(layout, replaced) | {other.id: similar}
                yield Move(Message.of("replace", site=replaced, other=other.id, size=similar), changed)
        if closed:
            nearest = closed[0].id
            smallest = closed[0].allowed_sizes[0].name
            yield Move(Message.of("open_near", site=nearest, size=smallest, other=site), layout | {nearest: smallest})


def improve(
    layouts: Layouts, current: Trial, settings: PaperSettings, evaluate: Callable[[Move, Trial], Trial]
) -> Iterator[tuple[Move, Trial, bool]]:
    """Yield each move tried, its outcome, and whether it was kept.

    A move is tabu when it leads to a layout that was tried before, so a move that was undone may be made again later,
    from a different layout.
    """
    tabu = [current.layout]
    for _ in range(settings.max_iterations):
        options = moves(layouts.instance, current.layout, current.plan.loads, settings)
        allowed = (move for move in options if move.layout not in tabu and layouts.may_be_feasible(move.layout))
        move = next(allowed, None)
        if move is None:
            return
        tabu.append(move.layout)
        trial = evaluate(move, current)
        kept = trial.total < current.total - 1e-9
        if kept:
            current = trial
        yield move, trial, kept


def run_paper(evaluator: Evaluator, settings: PaperSettings, effort: Effort, share: float, timeline: Timeline) -> Trial:
    """Return the method's best trial. It uses up to `share` of the effort, and more only while there is no plan."""
    shares = evaluator.shares
    step_share = share / (settings.max_iterations + 2)
    with timeline.phase("first_answer"):
        best = first_answer(evaluator, effort, min(1.0, shares.paper.first_routing * step_share), share)
        evaluator.record(as_iteration(best, "paper"))
        evaluator.final_clusters(best, effort.take(min(1.0, shares.paper.first_clusters * step_share)))
        evaluator.record(as_iteration(best, "paper", move=Message("update_clusters")))

    def evaluate(move: Move, current: Trial) -> Trial:
        trial = evaluator.trial(move.layout, move.description)
        evaluator.evaluate([trial], effort.take(step_share), current.plan)
        if not trial.plans:
            evaluator.retry_clusters(trial, effort.take(step_share), current.total)
        return trial

    with timeline.phase("tabu_search"):
        for move, trial, kept in improve(evaluator.layouts, best, settings, evaluate):
            evaluator.record(as_iteration(trial, "paper", kept, move.description))
            if kept:
                best = trial
            if effort.is_spent:
                break
    return best
