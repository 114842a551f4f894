"""Presents a plan of the network model.

1. `checks` is the record of the check by routing and of the what-ifs, which is stored beside the plan.
2. `results` averages the plan's flows over each year's periods.
3. `tables` arranges the figures, with `town_costs`, `balance`, `comparisons` and `sweeps`. `wording` and
   `comparison_wording` have the sentences, and `alternatives` the plans without each site.
4. `layers` with `styles`, `plan_map`, `sheets`, and `page` with `charts` each make one part of the presentation.
5. `present` puts the parts together.

`summary` is for the terminal, and `outline` for a comparison.
"""
