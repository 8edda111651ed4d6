"""Commands that read and write files."""

from datetime import datetime
from pathlib import Path
from tempfile import gettempdir

from rich.console import Console, Group

import dss
from cli.dialogue.looking import status
from cli.dialogue.screen import state_folder
from cli.dialogue.state import Dialogue, command
from cli.inputs import refuse_to_replace_input
from cli.terminal import amount, bullets, print_problems
from dss.reports.gathering import require_known_format
from kb.language import later, tr
from kb.units import follow_study, with_typed_unit

# The columns whose values may be typed in US units.
_UNITS = {"length_m": "m", "speed_kmh": "km/h"}
_IMPORTED_SUFFIXES = (".osm", ".pbf", ".gz", ".bz2", ".xml", ".sumocfg", ".tntp")


def _files(_: Dialogue) -> list[str]:
    return sorted(path.name for path in Path().iterdir() if not path.name.startswith("."))


def _typed_path(words: list[str], default: str) -> Path:
    """The path that the words name, without the `!` that allows it to be replaced."""
    name = " ".join(word for word in words if word != "!")
    return Path(name or default).expanduser()


def _already_there(path: Path) -> dss.InputError:
    return dss.InputError(dss.Problem(tr("it is already there"), tr("Add ! to replace it."), str(path)))


def _target(dialogue: Dialogue, words: list[str], default: str) -> Path:
    """The file to write. One from before this dialogue is replaced only if the user adds `!`."""
    path = _typed_path(words, default)
    if not path.suffix:
        path = path.with_suffix(Path(default).suffix)
    if path.resolve() not in dialogue.written:
        refuse_to_replace_input(path, dialogue.source)
        if path.exists() and "!" not in words:
            raise _already_there(path)
    return path


@command(
    "report [FILE]", later("Write the report: .html, .docx, .md, .xlsx, .json or .geojson"), "report plan.html", _files
)
def report(dialogue: Dialogue, words: list[str]) -> None:
    consultation = dialogue.consultation
    path = _target(dialogue, words, "report.html")
    require_known_format(path)
    result = dss.report(consultation.diagnosis(), consultation.plan(), replans=0, progress=consultation.progress)
    result.save(path)
    dialogue.written.add(path.resolve())
    dialogue.console.print(tr("Wrote {path}.", path=path))


@command(
    "save [study|plan] FILE",
    later("Save the consultation, its study or its plan"),
    "save work.json; save study my-street; save plan plan.json",
    lambda dialogue: ["study", "plan", *_files(dialogue)],
)
def save(dialogue: Dialogue, words: list[str]) -> None:
    consultation = dialogue.consultation
    if words[:1] == ["study"]:
        path = _typed_path(words[1:], "study")
        if path.is_dir() and any(path.iterdir()) and "!" not in words:
            raise _already_there(path)
        dss.save_study(consultation.study, path, overwrite=True)
        # A study holds no decisions, so it saves all the work only if there are none.
        if len(consultation.steps) == 1:
            dialogue.saved = dialogue.position
    elif words[:1] == ["plan"]:
        plan = consultation.plan()
        path = _target(dialogue, words[1:], "plan.json")
        plan.save(path)
    else:
        path = _target(dialogue, words, "consultation.json")
        consultation.save(path)
        dialogue.saved = dialogue.position
    dialogue.written.add(path.resolve())
    dialogue.console.print(tr("Wrote {path}.", path=path))


@command("open PATH", later("Open a study, import a file, or resume a saved consultation"), "open work.json", _files)
def open_(dialogue: Dialogue, words: list[str]) -> None:
    if not words:
        raise dss.InputError(dss.Problem(tr("nothing to open"), tr("Give a study or a saved consultation.")))
    path = Path(" ".join(words)).expanduser()
    resumed = path.suffix.casefold() == ".json"
    consultation = dss.Consultation.load(path) if resumed else dss.Consultation(_read_or_import(path))
    follow_study(consultation.study.settings.units)
    # A study that cannot be assessed raises here, while the present one is still open.
    consultation.diagnosis()
    print_problems(dialogue.console, consultation.study.warnings)
    _switch_to(dialogue, consultation, path)
    if not consultation.interview:
        status(dialogue, [])


def _read_or_import(path: Path) -> dss.Study:
    """A study, or else a file of another format. If it is neither, the fault is told for what it looks like."""
    try:
        return dss.load_study(path)
    except dss.InputError as study_error:
        try:
            return dss.import_study(path)
        except dss.InputError:
            if path.suffix.casefold() in _IMPORTED_SUFFIXES:
                raise
            raise study_error from None


@command("counts FILE", later("Add a file of counts, and estimate the other flows"), "counts counts.csv", _files)
def counts(dialogue: Dialogue, words: list[str]) -> None:
    if not words:
        raise dss.InputError(dss.Problem(tr("nothing to open"), tr("Give a file of counts.")))
    estimate = dss.estimate_flows(dialogue.consultation.study, Path(" ".join(words)).expanduser(), suggestions=0)
    dialogue.consultation.replace_study(estimate.study)
    text = tr(
        "Links counted: {counted:,}; estimated: {n:,}.", counted=len(estimate.counted), n=estimate.estimated_links
    )
    dialogue.console.print(Group(text, bullets(estimate.cautions)))


@command(
    "correct LINK COLUMN VALUE",
    later("Correct a value in the study itself"),
    "correct A2-B2 lanes 3",
    Dialogue.site_words,
)
def correct(dialogue: Dialogue, words: list[str]) -> None:
    site_type, _, link = dialogue.site_named(words[:-2], prefer="link").partition(":")
    if len(words) < 2 or site_type != "link":
        message = tr("a link, a column and a value are needed")
        raise dss.InputError(dss.Problem(message, tr("`help correct` has an example.")))
    column, value = words[-2:]
    dialogue.consultation.correct(link, column, with_typed_unit(value, _UNITS.get(column, "")))
    delay = amount(dialogue.consultation.diagnosis().totals.delay_veh_h)
    dialogue.console.print(
        tr("Delay is now {delay} veh-h a day. `save study DIR` keeps a corrected copy.", delay=delay)
    )


def start_dialogue(console: Console, consultation: dss.Consultation | None, source: Path | None) -> Dialogue:
    """A dialogue on a consultation, or on the example, with nothing unsaved yet."""
    dialogue = Dialogue(console, consultation or dss.Consultation())
    _note_opened(dialogue, source)
    return dialogue


def _switch_to(dialogue: Dialogue, consultation: dss.Consultation, source: Path) -> None:
    """Go on with another consultation, after saving any unsaved work on the present one."""
    keep_unsaved(dialogue)
    dialogue.consultation = consultation
    dialogue.site = None
    dialogue.listed = ()
    _note_opened(dialogue, source)


def _note_opened(dialogue: Dialogue, source: Path | None) -> None:
    dialogue.source = source
    dialogue.saved = dialogue.position
    # A resumed consultation may be saved over its own file.
    if source and source.suffix.casefold() == ".json":
        dialogue.written.add(source.resolve())


def keep_unsaved(dialogue: Dialogue) -> None:
    """Save decisions and answers that no file holds to a new one, so that nothing is lost or replaced."""
    if dialogue.position == dialogue.saved:
        return
    for folder in (state_folder(), Path(), Path(gettempdir())):
        try:
            path = _unused_path(folder)
            dialogue.consultation.save(path)
        except (dss.InputError, OSError):
            continue
        dialogue.saved = dialogue.position
        dialogue.console.print(tr("Your work is saved. To resume: clearway consult {path}", path=path), soft_wrap=True)
        return
    dialogue.console.print(tr("Your work could not be saved: no folder can be written."), style="bold red")


def _unused_path(folder: Path) -> Path:
    stem = f"consultation-{datetime.now():%Y%m%d-%H%M%S}"
    path = folder / f"{stem}.json"
    copies = 0
    while path.exists():
        copies += 1
        path = folder / f"{stem}-{copies}.json"
    return path
