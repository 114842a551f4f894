"""The report, which is one HTML file that needs no network.

- `report` fills in a model's template, which extends page.html.jinja. report.js adds the contents and the charts.
- frame.html.jinja and report.css are what the explorer shares with it.
- `rendering` sets up Jinja, and formats a table's cells.
- components.html.jinja has the macros for answers, tables and lists, and map.html.jinja the one for the map.
- `webmap` gathers the data from which map.js draws. map_section.js connects that map to its controls.
- `towns` gathers the table of municipalities, which towns.js shows and searches.
- `plotly_json` has the layout and the axes that all charts share.
"""
