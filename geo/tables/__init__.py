"""Reads tables in the forms in which people and spreadsheets save them. Every input table is read here.

A file passes through these modules in order:

1. `grid` turns a text file, a workbook or a GIS layer into rows of cells. `sheets` opens a workbook for it.
2. `table` finds the header and reads each cell. It uses `header` to recognise headings, and `numbers` to parse
   numbers with either decimal mark.
3. `points` reads a table in which each row is a place.

`options` holds a study's settings for one table, and `csv_text` writes a table.
"""
