"""Plain functions on files and data frames, which turn sources into a study's inputs and a plan into results.

This package is private: use the command line or `cernita`. Of `optim` it uses the instance and plan types, the errors
and the file helpers, and no solver.

The data passes through these in order:

1. `sources` finds each published file on disk or downloads it, and `source_checks` checks a download.
2. `waste_data` reads the waste tables and matches their rows to municipalities.
3. `locations` gives the boundaries, town centres, districts, facility sites and depots.
4. `roads` measures the minutes, kilometres and emissions between those places.
5. `results` turns a plan into the report, the GeoPackage, the workbook and the maps.

Between steps 4 and 5, `flows` assembles the instance and `optim` solves it. The steps share these:

- `tables` reads a table from CSV, a workbook or a GIS file, `layers` reads a GIS layer, and `decoding` reads text.
- `servers` makes HTTP requests and runs child processes.
- `regions` lists Italy's regions and parses ISTAT codes.
- `text` compares and lists names, and `names` finds a municipality by its name.
- `checksums` tells whether a file has changed, and `backup` saves a user's file before it is replaced.
- `translation` gives texts in the reader's language.
- `provenance` records where an instance's numbers came from.
- `errors` defines the exceptions.
"""
