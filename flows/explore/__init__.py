"""`cernita explore`, which answers what-ifs about a results folder in a browser. It knows of no model.

- `changes` defines a what-if's changes, and the forms with which the user makes them.
- `what_ifs` defines what a model must supply: its forms, its changed problem and its answers.
- `shelf` keeps the scenarios on disk, and `saving` writes one as a results folder.
- `desk` holds the current scenario, and solves it on a thread of its own.
- `page` turns the desk's state into HTML and map data, and `server` serves those to the user alone.
"""
