"""The facilities' variables and objective, which the location program and the cluster program share."""

from collections.abc import Iterable
from typing import NamedTuple

from optim._solver.mip import Model, Solution
from optim.check import tolerance
from optim.instance import Instance, Layout, Size
from optim.objective import Rates

type Expression = list[tuple[int, float]]  # pairs of a variable and its coefficient

TIE_GAP = 1e-3  # the relative gap to which the programs that break ties are solved


class SizeOption(NamedTuple):
    """One way to open a site. Only in the cluster program does it name a cluster, by its `representative`."""

    site: str
    size: Size
    representative: str = ""


class FacilityModel:
    """The part of an integer program that opens facilities. Each option o has these variables.

        r[o] in {0, 1}    `opens`: the option is chosen
        eta[o] in [0, 1]  `used`: the fraction of its safety capacity that is used
        I[o] >= 0         `intake`: the tonnes that it takes

    With capacity C[o] and safety capacity S[o], they are linked by

        I[o] <= (C[o] - S[o]) r[o] + S[o] eta[o]                                      (F1)

    A margin for the service level takes the top of C[o] away, first from the safety capacity.
    Where the tonnes add nothing to the objective, I[o] is no variable, but stands for the right side of (F1).
    The reduced objective is the paper's (46), with the facilities' money added and the weights taken from `Rates`:

        sum_o  opening[o] r[o] + safety[o] eta[o] + tonne[o] I[o]                     (F2)
    """

    def __init__(self, instance: Instance, model: Model, options: Iterable[SizeOption]) -> None:
        self.instance = instance
        self.model = model
        self.opens = {option: model.binary() for option in options}
        self.used = {option: model.variable(upper=1) for option in self.opens}
        self.intake: dict[SizeOption, Expression] = {}
        self._objective: Expression = []
        rates = Rates(instance)
        for option, opens in self.opens.items():
            size = option.size
            used = self.used[option]
            self._objective += [(opens, rates.opening(size)), (used, rates.safety(option.site))]
            regular, reserve = instance.usable_capacities(size)
            if reserve < size.safety:
                model.at_most([(used, size.safety)], reserve)
            intake = [(opens, regular), (used, size.safety)]
            if rates.tonne(size):
                tonnes = model.variable()
                model.at_least([*intake, (tonnes, -1)], 0)
                self._objective.append((tonnes, rates.tonne(size)))
                intake = [(tonnes, 1.0)]
            self.intake[option] = intake

    def reduced_objective(self) -> Expression:
        """Return (F2)."""
        return self._objective

    def require_budget(self) -> None:
        """Add the paper's (7), if there is a budget."""
        if (budget := self.instance.rules.budget) is not None:
            self.model.at_most([(opens, option.size.cost) for option, opens in self.opens.items()], budget)

    def exclude(self, layout: Layout) -> None:
        """Add a no-good cut, which excludes exactly this layout."""
        signs = [(opens, 1 if layout.get(site) == size.name else -1) for (site, size, _), opens in self.opens.items()]
        self.model.at_most(signs, len(layout) - 1)

    def hold_reduced_objective(self, best: Solution) -> None:
        """Keep the reduced objective at its value in `best`, so that another objective can break its ties."""
        self.model.at_most(self._objective, best.objective + tolerance(best.objective) / 10)

    def layout(self, solution: Solution) -> dict[str, str]:
        return {site: size.name for site, size, _ in solution.chosen(self.opens)}
