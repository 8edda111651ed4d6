"""Bytes to text, however the file was saved."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from dss.formats.limits import MAX_FILE_BYTES, MAX_ROWS, too_large
from kb.problems import InputError, Problem

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# UTF-16 with no mark shows itself by the zero bytes among so many at the start.
_SAMPLE_BYTES = 4096


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file that the file itself leaves open: its decimal mark and its encoding."""

    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


def read_bytes(path: Path) -> bytes:
    """The bytes of a file. Raises `InputError` if it cannot be read or is too large."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            # A pipe or a device has no size to ask for.
            expected_bytes = size if path.is_file() else MAX_FILE_BYTES
            data = b"" if size > MAX_FILE_BYTES else file.read(expected_bytes + 1)
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InputError(
            Problem(f"cannot be read: {reason}", "Check the path and its permissions.", str(path))
        ) from error
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise too_large(path, "its size", MAX_FILE_BYTES / 1e6, "MB")
    return data


def read_text(path: Path, options: ReadOptions, problems: list[Problem]) -> str:
    """The file's text with plain newlines. A guessed code page is reported in `problems`."""
    data = read_bytes(path)
    encoding = _evident_encoding(data) or options.encoding
    if encoding is None:
        if line := _stray_byte_line(data):
            message, remedy = "a byte here is not UTF-8 and was replaced", "Check the text, and save the file again."
            problems.append(Problem(message, remedy, path.name, line, severity="warning"))
            data, encoding = data.decode("utf-8", "replace").encode(), "utf-8"
        else:
            encoding = _legacy_code_page(data)
            remedy = "If names look wrong, give --encoding or save the file as UTF-8."
            problems.append(Problem(f"not UTF-8; read as {encoding}", remedy, path.name, severity="warning"))
    try:
        text = data.decode(encoding)
    except LookupError as error:
        raise InputError(Problem(f"there is no encoding '{encoding}'", "Use a name such as cp1251.")) from error
    except UnicodeError as error:
        remedy = "Save it as UTF-8, or give its --encoding."
        raise InputError(Problem(f"is not text in {encoding}", remedy, path.name)) from error
    if "\0" in text.rstrip("\0"):
        raise InputError(Problem("is not a text file", "Save it as CSV or as an .xlsx workbook.", path.name))
    # Old programs pad a file with zeros, or end it with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        raise too_large(path, "its length", MAX_ROWS, "rows")
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def encoding_of(data: bytes) -> str:
    """An encoding for these bytes that gives the same bytes back when the text is encoded again."""
    for mark, encoding in ((codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")):
        if data.startswith(mark):
            return encoding
    evident = _evident_encoding(data) or ""
    return evident if evident.startswith("utf-16") else "latin-1"


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that the bytes leave no doubt about, if there is one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _stray_byte_line(data: bytes) -> int | None:
    """The first line with a bad byte, if the file is otherwise UTF-8."""
    text = data.decode("utf-8", "replace")
    replaced = text.count("\ufffd")
    sound_non_ascii = len(text) - len(text.encode("ascii", "ignore")) - replaced
    if sound_non_ascii < 2 * replaced:
        return None
    return text.count("\n", 0, text.find("\ufffd")) + 1


def _legacy_code_page(data: bytes) -> str:
    """The likelier of the Cyrillic and Western code pages.

    Cyrillic words are runs of high bytes; Western ones have them singly. Statistical detectors are unreliable on a
    table of numbers with a handful of names.
    """
    runs = [len(run) for run in re.findall(rb"[\xa1-\xff]+", data)]
    in_words = sum(length for length in runs if length > 2)
    return "cp1251" if in_words > sum(runs) / 2 else "cp1252"
