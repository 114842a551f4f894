"""Method `paper`: the tabu matheuristic of Caramia, Pinto, Pizzari and Stecca (2023), section 4."""

from collections.abc import Callable, Iterator, Mapping

from optim._layout.evaluation.moves import Layouts, Move
from optim._layout.evaluation.trials import LayoutKey, Trial, Trials, key_of
from optim._layout.paper.first_answer import first_answer
from optim._timeline import Timeline
from optim.effort import Effort
from optim.instance import Layout
from optim.messages import Message
from optim.settings import PaperSettings


def moves(layouts: Layouts, layout: Layout, loads: Mapping[str, float], settings: PaperSettings) -> Iterator[Move]:
    """Yield every move in the order of preference, for each struggling facility from the worst down."""
    instance = layouts.instance
    sizes = instance.sizes(layout)
    strain = {site: size.safety_used(loads[site]) for site, size in sizes.items()}
    underused = [site for site, size in sizes.items() if loads[site] < settings.underused_below * size.capacity]
    for site in sorted(sizes, key=lambda site: -strain[site]):
        if strain[site] <= settings.struggling_above + 1e-9:
            return
        larger = [size.name for size in instance.facility[site].allowed_sizes if size.capacity > sizes[site].capacity]
        if larger:
            yield Move(Message.of("enlarge", site=site, size=larger[0]), layouts.changed(layout, (site, larger[0])))
        closed = [other for other in instance.facilities if other.id not in layout and other.allowed_sizes]
        closed.sort(key=lambda other: layouts.minutes_between(site, other.id))
        for idle in sorted(underused, key=lambda idle: loads[idle] / sizes[idle].capacity):
            for other in closed:
                alike = min(other.allowed_sizes, key=lambda size: abs(size.capacity - sizes[idle].capacity))
                changed = layouts.changed(layout, (idle, None), (other.id, alike.name))
                yield Move(Message.of("replace", site=idle, other=other.id, size=alike.name), changed)
        if closed:
            nearest = closed[0].id
            smallest = closed[0].allowed_sizes[0].name
            changed = layouts.changed(layout, (nearest, smallest))
            yield Move(Message.of("open_near", site=nearest, size=smallest, other=site), changed)


def improve(
    layouts: Layouts, current: Trial, settings: PaperSettings, evaluate: Callable[[Move, Trial], Trial]
) -> Iterator[tuple[Move, Trial, bool]]:
    """Yield each move tried, its outcome, and whether it was kept.

    A move is tabu when it leads to a layout that was tried before, so a move undone may be made again later,
    from a different layout.
    """
    tabu: set[LayoutKey] = {key_of(current.layout)}
    for _ in range(settings.max_iterations):
        assert current.routing is not None
        options = moves(layouts, current.layout, current.routing.loads, settings)
        move = next((m for m in options if key_of(m.layout) not in tabu and layouts.may_be_feasible(m.layout)), None)
        if move is None:
            return
        tabu.add(key_of(move.layout))
        trial = evaluate(move, current)
        kept = trial.total < current.total - 1e-9
        current = trial if kept else current
        yield move, trial, kept


def run_paper(trials: Trials, settings: PaperSettings, effort: Effort, share: float, timeline: Timeline) -> Trial:
    """Return the method's best trial. It uses up to `share` of the effort, and more only while there is no plan."""
    shares = trials.shares
    step_share = share / (settings.max_iterations + 2)
    with timeline.phase("first_answer"):
        best = first_answer(trials, effort, min(1.0, shares.paper.first_routing * step_share), share)
        trials.record(best.as_iteration("paper", kept=True))
        trials.recluster(best, effort.take(min(1.0, shares.paper.first_clusters * step_share)))
        trials.record(best.as_iteration("paper", kept=True, move=Message("update_clusters")))

    def evaluate(move: Move, current: Trial) -> Trial:
        trial = trials.get(move.layout, move.description)
        step = effort.take(step_share)
        trials.route(trial, step.take(shares.evaluation.routing), start=current.routing)
        trials.recluster_patiently(trial, step, effort, current.total)
        return trial

    with timeline.phase("tabu_search"):
        for move, trial, kept in improve(trials.layouts, best, settings, evaluate):
            trials.record(trial.as_iteration("paper", kept, move.description))
            best = trial if kept else best
            if effort.is_spent:
                break
    return best
