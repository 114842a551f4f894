"""Brings what earlier releases stored up to date, as it is opened. No other module knows of an earlier release.

- `study` gives a study file its model, and keeps its fingerprint.
- `provenance` and `reasons` make the English that was stored as plain text translatable. Both match it with `forms`.
- `geopackage` says what is Cernita's own in a GeoPackage that has no stamps.
"""
