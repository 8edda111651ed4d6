"""Writing that either completes or leaves things as they were."""

import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from kb.problems import InputError, Problem
from kb.study import TABLES

# Stands in the properties of the office files that Clearway writes, until a user saves one.
AUTHOR = "Clearway"


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file. An earlier output of the same kind is replaced; a file that may hold someone's work is not."""
    if _is_part_of_study(path):
        raise InputError(Problem("is part of a study", "Write to another file.", str(path)))
    data = _as_bytes(content)
    with _staging(path) as staged:
        if path.is_file() and _holds_other_work(path, data):
            remedy = "Write to another file, or remove this one first."
            raise InputError(Problem("holds something else than an earlier output of this kind", remedy, str(path)))
        staged.write_bytes(data)
        staged.replace(path)


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _is_part_of_study(path: Path) -> bool:
    """Whether the file is named like one of a study's, and lies beside a table of links."""
    if not path.is_file() or path.stem.casefold() not in (*TABLES, "study", "rules"):
        return False
    if path.suffix.casefold() in (".json", ".html", ".md"):
        return False
    return any(entry.stem.casefold() == "links" for entry in path.parent.iterdir())


def _holds_other_work(path: Path, new: bytes) -> bool:
    """Whether the file is a user's own, or an output of another kind. Only formats that people edit are asked."""
    match path.suffix.casefold():
        case ".xlsx" | ".docx" if zipfile.is_zipfile(path):
            properties = zipfile.Path(path, "docProps/core.xml")
            signature = f">{AUTHOR}</cp:lastModifiedBy>".encode()
            return not properties.exists() or signature not in properties.read_bytes()
        case ".csv":
            with path.open("rb") as old:
                old_header = old.readline().strip()
                has_rows = bool(old.readline())
            new_header = new.partition(b"\n")[0].strip()
            return has_rows and old_header != new_header
        case ".json":
            old_keys = _json_keys(path.read_bytes())
            # A later release may add keys, and removes none.
            return "schema" in old_keys and not old_keys <= _json_keys(new)
    return False


def _json_keys(content: bytes) -> set[str]:
    try:
        data = json.loads(content)
    except (ValueError, RecursionError):
        return set()
    return set(data) if isinstance(data, dict) else set()


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], *, overwrite: bool = False, replaces: Iterable[str] = ()
) -> None:
    """Write files into a new or empty folder. With `overwrite`, also remove the stale ones of `replaces`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem("is a file, not a folder", "Choose another name.", str(folder)))
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise InputError(Problem("is not empty", "Choose another folder, or add --overwrite.", str(folder)))
    with _staging(folder) as staged:
        staged.mkdir()
        for name, content in files.items():
            (staged / name).write_bytes(_as_bytes(content))
        if not folder.exists():
            staged.rename(folder)
            return
        for name in files:
            (staged / name).replace(folder / name)
        for name in set(replaces) - set(files):
            (folder / name).unlink(missing_ok=True)


@contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A path beside the target, so that the final rename stays on one file system."""
    target = target.resolve()
    staged = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield staged
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InputError(Problem(f"cannot be written: {reason}", "Choose another place.", str(target))) from error
    finally:
        if staged.is_dir():
            shutil.rmtree(staged, ignore_errors=True)
        elif staged.exists():
            staged.unlink()
