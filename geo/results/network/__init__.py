"""Presents a plan of the network model.

1. `checks` is the record of the check by routing and of the what-ifs, which is stored beside the plan.
2. `results` holds the plan with that record, and averages its flows over each year's periods.
3. `tables` and `town_costs` arrange the figures, and `wording` has the sentences.
4. `layers` with `styles`, `plan_map`, `sheets` and `page` each make one part of the presentation.
5. `present` puts the parts together.

`summary` is for the terminal, and `outline` for a comparison.
"""
