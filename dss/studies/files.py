"""Opening, importing, saving and checking studies."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dss.base.output import write_folder
from dss.base.paths import PathLike
from dss.formats.recognition import gmns_folder, is_osm
from dss.formats.studies import DECIMAL_MARKS, STUDY_FILES, read_study, write_study
from dss.formats.text import ReadOptions
from kb.checks.integrity import require_sound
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
    """Read a study folder, workbook or links table; the embedded example if `path` is None.

    `rules` are further rule files. `decimal` ("point" or "comma") and `encoding` settle ambiguous files.
    Raises `InputError` with every fault found.
    """
    return read_study(EXAMPLE if path is None else Path(path), read_options(decimal, encoding), list(map(Path, rules)))


def import_study(
    *paths: PathLike,
    length_unit: str | None = None,
    control: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Convert an OpenStreetMap extract, a GMNS folder, TNTP or SUMO files, a UTDF file or a turning-count sheet.

    `control` ("signal", "priority", "roundabout" or "all_way_stop") is that of a count sheet's junction.
    `settings.notes` says what was assumed and dropped.
    """
    from dss.formats.sumo.importer import import_sumo
    from dss.formats.sumo.scenario import is_sumo
    from dss.formats.tntp import LENGTH_UNITS, import_tntp, is_tntp
    from dss.formats.turn_counts import find_turn_counts, import_turn_counts
    from dss.formats.utdf.importer import import_utdf

    files, options = list(map(Path, paths)), read_options(decimal, encoding)
    if missing := [path for path in files if not path.exists()]:
        raise InputError(*(Problem("there is no such file or folder", "Check the path.", str(p)) for p in missing))
    if length_unit is not None and length_unit not in LENGTH_UNITS:
        raise InputError(Problem(f"there is no length unit '{length_unit}'", suggest(length_unit, LENGTH_UNITS)))
    if control not in (None, "signal", *UNSIGNALISED):
        remedy = "Use signal, priority, roundabout or all_way_stop."
        raise InputError(Problem(f"'{control}' cannot be used as the control", remedy))
    if any(map(is_tntp, files)):
        study = import_tntp(files, options, length_unit)
    elif len(folders := set(filter(None, map(gmns_folder, files)))) == 1:
        from dss.formats.gmns.importer import import_gmns

        study = import_gmns(folders.pop(), options, length_unit)
    elif len(files) == 1 and is_osm(files[0]):
        from dss.formats.osm.importer import import_osm

        study = import_osm(files[0], options)
    elif files and all(map(is_sumo, files)):
        study = import_sumo(files)
    elif len(files) == 1 and files[0].is_file():
        sheet = find_turn_counts(files[0], options)
        study = import_turn_counts(*sheet, control) if sheet else import_utdf(files[0], options)
    else:
        remedy = "Give one OpenStreetMap, UTDF or turning-count file, a GMNS folder, or TNTP or SUMO files."
        raise InputError(Problem("the format is not recognised", remedy))
    require_sound(study)
    return study


def save_study(study: Study, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write a study folder. One that is not empty is refused unless `overwrite` is set."""
    write_study(study, Path(folder), overwrite=overwrite)


def write_example(folder: PathLike, *, overwrite: bool = False) -> list[str]:
    """Copy the embedded example, comments and all, as a template. Returns the file names."""
    files = {name: (EXAMPLE / name).read_bytes() for name in STUDY_FILES if (EXAMPLE / name).exists()}
    write_folder(Path(folder), files, overwrite=overwrite, replaces=STUDY_FILES)
    return list(files)


def as_study(source: Study | PathLike | None) -> Study:
    return source if isinstance(source, Study) else load_study(source)


def read_options(decimal: str | None, encoding: str | None) -> ReadOptions:
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(Problem(f"'{decimal}' is not a decimal mark", "Use point or comma."))
    mark: Any = DECIMAL_MARKS.get(decimal or "")
    return ReadOptions(mark, encoding)
