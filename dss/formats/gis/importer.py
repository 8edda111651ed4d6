"""Opens a GIS file: as a study if Clearway exported it, and else as street centrelines."""

from collections.abc import Sequence
from pathlib import Path

from dss.formats.gis.centrelines import import_centrelines
from dss.formats.gis.layers import read_layers
from dss.formats.gis.options import GisOptions
from dss.formats.gis.package_import import is_study_package, read_package
from dss.formats.text import ReadOptions
from kb.problems import InputError, Problem
from kb.study import Study


def import_gis(path: Path, options: ReadOptions, gis_options: GisOptions) -> Study:
    """The study in a package that Clearway exported, or else one made of a layer of centrelines."""
    problems: list[Problem] = []
    layers = read_layers(path, options, problems)
    if is_study_package(layers) and gis_options.layer is None:
        return read_package(path, layers)
    return import_centrelines(path, layers, gis_options, problems)


def load_package(path: Path, rule_files: Sequence[Path]) -> Study:
    """The study in a GeoPackage that Clearway exported. Any other GIS file must be imported first."""
    layers = read_layers(path, ReadOptions(), []) if path.suffix.casefold() == ".gpkg" else []
    if not is_study_package(layers):
        raise InputError(Problem("is not a study", f"Convert it: clearway import {path} --out DIR", path.name))
    return read_package(path, layers, rule_files)
