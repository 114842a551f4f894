"""Turns a plan into the files that people read.

Each model has a folder, `paper` or `network`, that arranges its plan as `tables` and turns those into a `presentation`.
All else here knows of no model. `export` calls one writer for each file:

| Writer | File |
|---|---|
| `gis` | results.gpkg |
| `page` | report.html |
| `workbook` | results.xlsx |
| `slide` | map.png |
| `notes` | notes.txt |

`terminal` lays out a run's summary, and `comparison` describes what changes from one result to another.

Both models build on `maps`, `frames`, `headings`, `names` and `scope`.
"""
