"""The report, which is one HTML file that needs no network.

These describe the report of a plan, and run in this order:

1. `charts` builds the charts.
2. `webmap` gathers the data of the interactive map. A layer that this map is to show is added to its `map_data`.
3. `towns` builds the table of municipalities.
4. `report` fills in report.html.jinja.

These are model-neutral:

- `plotly_json` has the layout and the axes that all charts share.
- `rendering` sets up Jinja, and formats a table's cells.
- page.html.jinja is the frame of a report, and report.css has the styles.
- components.html.jinja has the macros for answers, tables and lists, and map.html.jinja the one for the map.
- report_map.js draws the map in the browser, and town_search.js searches the table of municipalities.
"""
