"""Street centrelines from a GIS, and a whole study as a GeoPackage that can be edited there."""
