"""Presents a plan of the paper's model.

1. `decision`, `trips` and `client_shares` convert it to days, years and trucks, and share its cost among the towns.
2. `wording` has the sentences.
3. `translated`, `tables`, `options` and `sweeps` arrange the figures.
4. `layers` with `styles`, `plan_map`, `sheets`, and `page` with `charts` each make one part of the presentation.
5. `present` puts the parts together.

`summary` is for the terminal, and `outline` for a comparison.
"""
