"""Turns a plan into the files that people read. All of them take their figures from one set of tables, so they agree.

`export` runs these in order:

1. `metrics` converts the plan to days, years and trucks, and shares its cost among the municipalities.
2. `wording` has the sentences and the column headings, in the reader's language.
3. `tabular` arranges the figures as tables, in `ResultTables`.
4. `maps` gives the tables their geometry. Every map layer is defined there, in `Shapes.layers`.
5. `gis` writes the layers to results.gpkg, each with its QGIS style.
6. `page` writes report.html, with its interactive map and its charts.
7. `workbook` lists the sheets of results.xlsx, which `xlsx` writes.
8. `maps.slide` draws map.png.
9. `notes` writes notes.txt.

`network` has the same steps for a plan of the network model.

`compare` is not part of an export. It describes what changes from one result to another.

`xlsx`, and the modules that `maps`, `gis` and `page` list as model-neutral, import nothing of the instance, the plan or
their tables. They can therefore write the results of any model.
"""
