"""Commands that read and write files."""

from datetime import datetime
from itertools import count
from pathlib import Path
from tempfile import gettempdir

from rich.console import Group

import dss
from cli.dialogue.looking import status
from cli.dialogue.screen import state_folder
from cli.dialogue.talk import Talk, command
from cli.inputs import refuse_to_replace_input
from cli.terminal import amount, bullets, print_problems
from dss.reports.gathering import require_known_format
from kb.language import later, tr
from kb.units import follow_study, with_typed_unit

_UNITS = {"length_m": "m", "speed_kmh": "km/h"}
_IMPORTED = (".osm", ".pbf", ".gz", ".bz2", ".xml", ".sumocfg", ".tntp")


def _files(_: Talk) -> list[str]:
    return sorted(path.name for path in Path().iterdir() if not path.name.startswith("."))


def _target(talk: Talk, words: list[str], default: str) -> Path:
    """A file from before this dialogue is replaced only if the user adds `!`."""
    path = Path(" ".join(word for word in words if word != "!") or default).expanduser()
    path = path if path.suffix else path.with_suffix(Path(default).suffix)
    if path.resolve() not in talk.written:
        refuse_to_replace_input(path, talk.source)
        if path.exists() and "!" not in words:
            raise dss.InputError(dss.Problem(tr("it is already there"), tr("Add ! to replace it."), str(path)))
    return path


@command(
    "report [FILE]", later("Write the report: .html, .docx, .md, .xlsx, .json or .geojson"), "report plan.html", _files
)
def report(talk: Talk, words: list[str]) -> None:
    path, consultation = _target(talk, words, "report.html"), talk.consultation
    require_known_format(path)
    dss.report(consultation.diagnosis(), consultation.plan(), replans=0, progress=consultation.progress).save(path)
    talk.written.add(path.resolve())
    talk.console.print(tr("Wrote {path}.", path=path))


@command(
    "save [study|plan] FILE",
    later("Save the consultation, its study or its plan"),
    "save work.json; save study my-street; save plan plan.json",
    lambda talk: ["study", "plan", *_files(talk)],
)
def save(talk: Talk, words: list[str]) -> None:
    consultation = talk.consultation
    if words[:1] == ["study"]:
        path = Path(" ".join(word for word in words[1:] if word != "!") or "study").expanduser()
        if path.is_dir() and any(path.iterdir()) and "!" not in words:
            raise dss.InputError(dss.Problem(tr("it is already there"), tr("Add ! to replace it."), str(path)))
        dss.save_study(consultation.study, path, overwrite=True)
        talk.saved = talk.position if len(consultation.steps) == 1 else talk.saved
    elif words[:1] == ["plan"]:
        consultation.plan().save(path := _target(talk, words[1:], "plan.json"))
    else:
        consultation.save(path := _target(talk, words, "consultation.json"))
        talk.saved = talk.position
    talk.written.add(path.resolve())
    talk.console.print(tr("Wrote {path}.", path=path))


@command("open PATH", later("Open a study, import a file, or resume a saved consultation"), "open work.json", _files)
def open_(talk: Talk, words: list[str]) -> None:
    if not words:
        raise dss.InputError(dss.Problem(tr("nothing to open"), tr("Give a study or a saved consultation.")))
    path = Path(" ".join(words)).expanduser()
    resumed = path.suffix.casefold() == ".json"
    consultation = dss.Consultation.load(path) if resumed else dss.Consultation(_read_or_import(path))
    follow_study(consultation.study.settings.units)
    consultation.diagnosis()
    print_problems(talk.console, consultation.study.warnings)
    switch_to(talk, consultation, path)
    if not consultation.interview:
        status(talk, [])


def _read_or_import(path: Path) -> dss.Study:
    """A study, or else a file of another format. If it is neither, the fault is told for what it looks like."""
    try:
        return dss.load_study(path)
    except dss.InputError as as_study:
        try:
            return dss.import_study(path)
        except dss.InputError:
            if path.suffix.casefold() in _IMPORTED:
                raise
            raise as_study from None


@command("counts FILE", later("Add a file of counts, and estimate the other flows"), "counts counts.csv", _files)
def counts(talk: Talk, words: list[str]) -> None:
    if not words:
        raise dss.InputError(dss.Problem(tr("nothing to open"), tr("Give a file of counts.")))
    estimate = dss.estimate_flows(talk.consultation.study, Path(" ".join(words)).expanduser(), suggestions=0)
    talk.consultation.replace_study(estimate.study)
    text = tr(
        "Links counted: {counted:,}; estimated: {n:,}.", counted=len(estimate.counted), n=estimate.estimated_links
    )
    talk.console.print(Group(text, bullets(estimate.cautions)))


@command(
    "correct LINK COLUMN VALUE", later("Correct a value in the study itself"), "correct A2-B2 lanes 3", Talk.site_words
)
def correct(talk: Talk, words: list[str]) -> None:
    site_type, _, link = talk.site_named(words[:-2], "parking_ban").partition(":")
    if len(words) < 2 or site_type != "link":
        raise dss.InputError(
            dss.Problem(tr("a link, a column and a value are needed"), tr("`help correct` has an example."))
        )
    column, value = words[-2:]
    talk.consultation.correct(link, column, with_typed_unit(value, _UNITS.get(column, "")))
    delay = amount(talk.consultation.diagnosis().totals.delay_veh_h)
    talk.console.print(tr("Delay is now {delay} veh-h a day. `save study DIR` keeps a corrected copy.", delay=delay))


def switch_to(talk: Talk, consultation: dss.Consultation, source: Path | None) -> None:
    keep_unsaved(talk)
    talk.consultation, talk.source, talk.site, talk.listed = consultation, source, None, ()
    talk.saved = talk.position
    if source and source.suffix.casefold() == ".json":
        talk.written.add(source.resolve())


def keep_unsaved(talk: Talk) -> None:
    """Decisions and answers that no file holds go to a new one, so that nothing is lost or replaced."""
    if talk.position == talk.saved:
        return
    for folder in (state_folder(), Path(), Path(gettempdir())):
        names = (folder / f"consultation-{datetime.now():%Y%m%d-%H%M%S}{f'-{n}' * bool(n)}.json" for n in count())
        try:
            talk.consultation.save(path := next(name for name in names if not name.exists()))
        except (dss.InputError, OSError):
            continue
        talk.saved = talk.position
        talk.console.print(tr("Your work is saved. To resume: clearway consult {path}", path=path), soft_wrap=True)
        return
    talk.console.print(tr("Your work could not be saved: no folder can be written."), style="bold red")
