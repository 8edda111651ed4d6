"""Opening, importing, saving and checking studies."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dss.base.output import write_folder
from dss.base.paths import PathLike
from dss.formats.gis.options import GisOptions
from dss.formats.recognition import gmns_folder, is_gis, is_osm
from dss.formats.sheets import read_sheets, table_files
from dss.formats.studies import DECIMAL_MARKS, STUDY_FILES, read_study, write_study
from dss.formats.text import ReadOptions
from kb.checks.integrity import require_consistent
from kb.problems import InputError, Problem, suggest
from kb.schema.tables import UNSIGNALISED
from kb.study import Study

EXAMPLE = Path(__file__).parents[1] / "example"


def load_study(
    path: PathLike | None = None,
    *,
    rules: Iterable[PathLike] = (),
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Read a study and check its tables.

    Args:
        path: A study folder, a workbook, a table of links, or a GeoPackage that `export` wrote. None gives the
            built-in example.
        rules: Rule files to use as well as the study's own.
        decimal: The decimal mark, "point" or "comma", for files that leave it in doubt.
        encoding: The encoding of text files, such as "cp1251", for files that leave it in doubt.

    Returns:
        The study. Its `warnings` are the problems that did not stop the reading.

    Raises:
        InputError: The files cannot be read or do not make a sound study. It lists every fault found.
    """
    source = EXAMPLE if path is None else Path(path)
    rule_files = list(map(Path, rules))
    if is_gis(source):
        from dss.formats.gis.importer import load_package

        return load_package(source, rule_files)
    return read_study(source, read_options(decimal, encoding), rule_files)


def import_study(
    *paths: PathLike,
    length_unit: str | None = None,
    time_unit: str | None = None,
    control: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    fields: Mapping[str, str] | None = None,
    categories: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Make a study from the files of another tool. The format is recognised from the files.

    Args:
        *paths: One OpenStreetMap, GIS or Synchro UTDF file; a GMNS folder; the TNTP or SUMO files of one network; or
            any number of turning-count sheets and folders of them.
        length_unit: The unit of a TNTP or GMNS network's lengths: "m", "km", "ft" or "mi".
        time_unit: The unit of a TNTP network's times: "s", "min" or "h".
        control: The control of a count sheet's junction: "signal", "priority", "roundabout" or "all_way_stop".
        layer: The layer of a GIS file that holds the streets.
        crs: The projection of a GIS file.
        fields: For each column of the links table, the attribute of the GIS layer that holds it.
        categories: For each road class of the GIS layer, its street category.
        decimal: The decimal mark, "point" or "comma", for files that leave it in doubt.
        encoding: The encoding of text files, for files that leave it in doubt.

    Returns:
        The study, not yet saved. Its `settings.notes` say what was assumed and what was dropped.

    Raises:
        InputError: A file is missing or cannot be read, the files do not belong together, an option is not valid
            for them, or they do not make a sound study.
    """
    from dss.formats.sumo.importer import import_sumo
    from dss.formats.sumo.scenario import is_sumo
    from dss.formats.tntp import import_tntp, is_tntp

    files = list(map(Path, paths))
    options = read_options(decimal, encoding)
    if missing := [str(path) for path in files if not path.exists()]:
        raise InputError(*(Problem("there is no such file or folder", "Check the path.", name) for name in missing))
    _require_known_options(length_unit, time_unit, control)
    gis_options = GisOptions(layer, crs, fields or {}, categories or {})
    if any(map(is_gis, files)):
        study = _import_gis(files, options, gis_options)
    elif gis_options != GisOptions():
        raise InputError(Problem("--layer, --crs, --field and --category are for GIS files", "Leave them out."))
    elif any(map(is_tntp, files)):
        study = import_tntp(files, options, length_unit, time_unit)
    elif folder := _only_gmns_folder(files):
        from dss.formats.gmns.importer import import_gmns

        study = import_gmns(folder, options, length_unit)
    elif len(files) == 1 and is_osm(files[0]):
        from dss.formats.osm.importer import import_osm

        study = import_osm(files[0], options)
    elif files and all(map(is_sumo, files)):
        study = import_sumo(files)
    elif len(files) == 1 and (configurations := sorted(files[0].glob("*.sumocfg"))):
        if len(configurations) > 1:
            remedy = f"Give one of them: {', '.join(path.name for path in configurations)}."
            raise InputError(Problem("holds several SUMO scenarios", remedy, str(files[0])))
        study = import_sumo(configurations)
    else:
        study = _import_tables(files, options, control)
    require_consistent(study)
    return study


def _require_known_options(length_unit: str | None, time_unit: str | None, control: str | None) -> None:
    from dss.formats.tntp_units import LENGTH_UNITS, TIME_UNITS

    if length_unit is not None and length_unit not in LENGTH_UNITS:
        raise InputError(Problem(f"there is no length unit '{length_unit}'", suggest(length_unit, LENGTH_UNITS)))
    if time_unit is not None and time_unit not in TIME_UNITS:
        raise InputError(Problem(f"there is no time unit '{time_unit}'", "Use s, min or h."))
    if control not in (None, "signal", *UNSIGNALISED):
        remedy = "Use signal, priority, roundabout or all_way_stop."
        raise InputError(Problem(f"'{control}' cannot be used as the control", remedy))


def _only_gmns_folder(paths: Sequence[Path]) -> Path | None:
    """The GMNS folder that the paths point to; None if they point to none, or to several."""
    folders = set(filter(None, map(gmns_folder, paths)))
    return folders.pop() if len(folders) == 1 else None


def _import_gis(paths: Sequence[Path], options: ReadOptions, gis_options: GisOptions) -> Study:
    from dss.formats.gis.importer import import_gis

    # A pattern such as `streets.*` also names the other files of a shapefile.
    file, *others = sorted(paths, key=lambda path: not is_gis(path))
    stem = file.name.partition(".")[0]
    if any(is_gis(other) or other.name.partition(".")[0] != stem for other in others):
        raise InputError(Problem("is a network, and cannot be imported with the others", "Give it alone.", file.name))
    return import_gis(file, options, gis_options)


def _import_tables(paths: Sequence[Path], options: ReadOptions, control: str | None) -> Study:
    """Import one UTDF file, or any number of count sheets and folders of them."""
    from dss.formats.counts.importer import import_count_sheets
    from dss.formats.sumo.scenario import is_sumo
    from dss.formats.utdf.file import is_utdf
    from dss.formats.utdf.importer import import_utdf

    remedy = "Give one OpenStreetMap or UTDF file, a GMNS folder, TNTP or SUMO files, or count sheets."
    files: list[Path] = []
    for path in paths:
        inside = table_files(sorted(path.iterdir())) if path.is_dir() else [path]
        if not inside:
            raise InputError(Problem("holds no node.csv, link.csv, .tntp file or count sheet", remedy, str(path)))
        files += inside
    if not files:
        raise InputError(Problem("no file is given", remedy))
    for file in files:
        if is_osm(file) or is_sumo(file) or any(map(is_utdf, read_sheets(file, options, []))):
            if len(files) > 1:
                raise InputError(Problem("is a network, and cannot be imported with the others", remedy, file.name))
            return import_utdf(file, options)
    return import_count_sheets(files, options, control)


def save_study(study: Study, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write a study as a folder that `load_study` reads.

    Args:
        study: The study to write.
        folder: The folder, which is created if it does not exist.
        overwrite: Whether to write into a folder that is not empty, replacing the study in it.

    Raises:
        InputError: The folder is not empty and `overwrite` is not set, or it cannot be written.
    """
    write_study(study, Path(folder), overwrite=overwrite)


def write_example(folder: PathLike, *, overwrite: bool = False) -> list[str]:
    """Copy the built-in example, with its comments, as a template for a new study.

    Args:
        folder: The folder, which is created if it does not exist.
        overwrite: Whether to write into a folder that is not empty, replacing the study in it.

    Returns:
        The names of the files written.

    Raises:
        InputError: The folder is not empty and `overwrite` is not set, or it cannot be written.
    """
    files = {name: (EXAMPLE / name).read_bytes() for name in STUDY_FILES if (EXAMPLE / name).exists()}
    write_folder(Path(folder), files, overwrite=overwrite, replaces=STUDY_FILES)
    return list(files)


def as_study(source: Study | PathLike | None) -> Study:
    """The study itself, or the one at a path, or the built-in example for None."""
    return source if isinstance(source, Study) else load_study(source)


def read_options(decimal: str | None, encoding: str | None) -> ReadOptions:
    """Check a caller's decimal mark, and bundle it with the encoding for the readers."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(Problem(f"'{decimal}' is not a decimal mark", "Use point or comma."))
    mark: Any = DECIMAL_MARKS.get(decimal or "")
    return ReadOptions(mark, encoding)
