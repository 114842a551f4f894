"""Reads tables in the forms in which people and spreadsheets save them. Every input table is read here.

A file passes through these modules in order:

1. `grid` turns a text file, a workbook or a GIS layer into rows of cells. `sheets` opens a workbook for it.
2. `columns` finds the header and chooses the columns to read. `header` reads and recognises the headings for it.
3. `table` reads each cell. `numbers` parses a number with either decimal mark. `units` finds the unit in a text, and
   `quantities` says which units a column may have.
4. `points` reads a table in which each row is a place.

`options` holds a study's settings for one table, and `csv_text` writes a table.
"""
