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
    """An earlier output of the same kind is replaced; a file that may hold someone's work is not."""
    data = content.encode() if isinstance(content, str) else content
    if path.is_file() and path.stem.casefold() in (*TABLES, "study", "rules") and path.suffix.casefold() != ".json":
        beside = {entry.stem.casefold() for entry in path.parent.iterdir()}
        if "links" in beside and path.suffix.casefold() not in (".html", ".md"):
            raise InputError(Problem("is part of a study", "Write to another file.", str(path)))
    with _staging(path) as staged:
        if path.is_file() and _holds_other_work(path, data):
            remedy = "Write to another file, or remove this one first."
            raise InputError(Problem("holds something else than an earlier output of this kind", remedy, str(path)))
        staged.write_bytes(data)
        staged.replace(path)


def _holds_other_work(path: Path, new: bytes) -> bool:
    """Whether the file is a user's own, or an output of another kind. Only formats that people edit are asked."""
    match path.suffix.casefold():
        case ".xlsx" | ".docx" if zipfile.is_zipfile(path):
            properties = zipfile.Path(path, "docProps/core.xml")
            return not properties.exists() or f">{AUTHOR}</cp:lastModifiedBy>".encode() not in properties.read_bytes()
        case ".csv":
            with path.open("rb") as old:
                header = old.readline().strip()
                return bool(old.readline()) and header != new.partition(b"\n")[0].strip()
        case ".json":
            old_keys = _keys(path.read_bytes())
            # A later release may add keys, and removes none.
            return "schema" in old_keys and not old_keys <= _keys(new)
    return False


def _keys(content: bytes) -> set[str]:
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
            (staged / name).write_bytes(content.encode() if isinstance(content, str) else content)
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
