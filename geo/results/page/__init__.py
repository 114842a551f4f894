"""The report, which is one HTML file that needs no network.

- `report` fills in a model's template, which extends page.html.jinja. report.css has the styles.
- `rendering` sets up Jinja, and formats a table's cells.
- components.html.jinja has the macros for answers, tables and lists, and map.html.jinja the one for the map.
- `webmap` gathers the data from which report_map.js draws the map.
- `towns` completes the table of municipalities, which town_search.js searches.
- `plotly_json` has the layout and the axes that all charts share.
"""
