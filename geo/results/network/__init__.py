"""Turns the plan of a network study into the files that people read, with the components of the paper's model.

1. `checks` is the record of the check by routing and of the what-ifs, which is stored beside the plan.
2. `results` holds the plan with that record, and averages its flows over each year's scenarios and seasons.
3. `tables` and `town_costs` arrange the figures. Every output takes them from there, so all agree.
4. `wording` has the sentences.
5. `shapes` gives the tables their geometry, and `sketch` projects it and gives each view its colours.
6. `geopackage`, `report`, `workbook` and `slide` each write one file, and `export` calls them.

`compare` describes what changes from one result to another.
"""
