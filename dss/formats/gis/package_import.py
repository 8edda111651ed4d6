"""Reads a GeoPackage that Clearway exported, with whatever has been edited in it since."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import shapely

from dss.formats.csv_writing import csv_text
from dss.formats.gis.ground import Ground
from dss.formats.gis.layers import Layer
from dss.formats.gis.package_edits import Row, edited_network
from dss.formats.gis.package_export import EXPORTED_LAYER, FILES_LAYER, SCHEMATIC
from dss.formats.gis.package_references import Rows, follow_edits
from dss.formats.notes import Ledger
from dss.formats.sheets import as_text
from dss.formats.studies import RULES_FILE, SETTINGS_FILE, read_study
from dss.formats.text import ReadOptions
from kb.problems import InputError, Problem
from kb.study import TABLES, Study
from solver.geometry.layout import Point

# QGIS keeps its styles in the package.
_OWN_LAYERS = (FILES_LAYER, EXPORTED_LAYER, "layer_styles")


def is_study_package(layers: Sequence[Layer]) -> bool:
    return any(layer.name == FILES_LAYER for layer in layers)


def read_package(path: Path, layers: Sequence[Layer], rule_files: Sequence[Path] = ()) -> Study:
    """The study in a package. A fault is placed by its layer and feature."""
    by_name = {layer.name: layer for layer in layers}
    for name in ("links", "nodes", EXPORTED_LAYER):
        if name not in by_name:
            raise InputError(Problem(f"has lost its layer '{name}'", "Restore it, or export again.", path.name))
    file_rows = [feature.values for feature in by_name[FILES_LAYER].features]
    files = {as_text(row.get("name", "")): row.get("text", "") for row in file_rows}
    is_schematic = SCHEMATIC in files
    links, nodes = by_name["links"], by_name["nodes"]
    shapes = [each.shape for each in (*links.features, *nodes.features) if each.shape]
    ground = Ground.under(shapes, links.crs if shapes else None, links.place)

    tables: dict[str, Rows] = {name: [] for name in TABLES}
    for name in by_name.keys() & TABLES.keys():
        tables[name] = [(feature.number, feature.values) for feature in by_name[name].features]
    tables["nodes"], places = _nodes(nodes, ground, is_schematic=is_schematic)
    network = edited_network(links, by_name[EXPORTED_LAYER].features, places, ground, is_schematic=is_schematic)
    tables["links"] = [(link.number, link.row) for link in network.links]
    tables["nodes"] += [(0, row) for row in network.new_nodes]
    # Only a node with something to say needs a row.
    tables["nodes"] = [(number, row) for number, row in tables["nodes"] if _has_content(row)]
    warnings = follow_edits(tables, network, path.name)

    ledger = Ledger()
    ledger.found("layer", by_name.keys() - TABLES.keys() - set(_OWN_LAYERS), path.name)
    warnings += ledger.warnings("A layer is read if it has the name of a study's table.")
    texts = {name: str(files[name]) for name in (SETTINGS_FILE, RULES_FILE) if name in files}
    study = _study_of(path, tables, texts, rule_files)
    return study.model_copy(update={"warnings": (*warnings, *study.warnings)})


def _nodes(layer: Layer, ground: Ground, *, is_schematic: bool) -> tuple[Rows, dict[str, Point]]:
    """The rows of the nodes with the coordinates of their points, and those points in metres."""
    rows: Rows = []
    places: dict[str, Point] = {}
    for feature in layer.features:
        row = dict(feature.values)
        if isinstance(feature.shape, shapely.Point) and not feature.shape.is_empty:
            node = as_text(row.setdefault("id", f"n{feature.number}"))
            point = ground.in_metres(feature.shape, layer.crs)
            places[node] = (point.x, point.y)
            if not is_schematic:
                coordinates = ground.node_columns(places[node])
                # A point that is still in the study's own system keeps every digit.
                if ground.plane is None or layer.crs == ground.study_crs:
                    coordinates = dict(zip(coordinates, (feature.shape.x, feature.shape.y), strict=True))
                row |= coordinates
        rows.append((feature.number, row))
    return rows, places


def _has_content(row: Row) -> bool:
    """Whether a node's row says more than its id. A coordinate counts even if it is zero."""
    return any(cell or column in ("x_m", "y_m", "lon", "lat") for column, cell in row.items() if column != "id")


def _study_of(path: Path, tables: dict[str, Rows], texts: dict[str, str], rule_files: Sequence[Path]) -> Study:
    """Read the tables as a study folder, so that they get the same checks as any other."""

    def in_package(problem: Problem) -> Problem:
        name = problem.file.removesuffix(".csv")
        if name not in tables:
            return problem
        # The first line of each file is its header. A row that reading added has the number 0, and no feature.
        index = (problem.row or 0) - 2
        number = tables[name][index][0] if 0 <= index < len(tables[name]) else 0
        return replace(problem, file=f"{path.name}, layer {name}", row=number or None)

    for name, rows in tables.items():
        titles = list(dict.fromkeys(title for _, row in rows for title in row))
        if rows:
            texts[f"{name}.csv"] = csv_text(titles, ([row.get(title) for title in titles] for _, row in rows))
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary) / path.stem
        folder.mkdir()
        for name, text in texts.items():
            (folder / name).write_text(text + "\n", encoding="utf-8")
        try:
            study = read_study(folder, ReadOptions(decimal="."), rule_files)
        except InputError as error:
            raise InputError(*dict.fromkeys(map(in_package, error.problems))) from error
    return study.model_copy(update={"warnings": tuple(map(in_package, study.warnings))})
