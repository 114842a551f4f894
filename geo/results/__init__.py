"""The files that people read: GeoPackage, report, workbook and map. All are made from one set of tables."""
