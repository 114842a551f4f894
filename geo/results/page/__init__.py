"""The report, which is one HTML file that needs no network.

These describe the report of a plan, and run in this order:

1. `charts` builds the charts.
2. `webmap` gathers the data of the interactive map. A layer that this map is to show is added to its `map_data`.
3. `report` fills in report.html.jinja, which takes the map's controls and legend from report_map.html.jinja.
4. report_map.js draws the map in the browser.

These are model-neutral:

- `plotly_json` has the layout and the axes that all charts share.
- `rendering` sets up Jinja, and formats a table's cells.
- components.html.jinja has the macros for tables, lists and the legend's symbols, and report.css has the styles.
"""
