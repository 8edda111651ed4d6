"""Bytes to text, however the file was saved."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kb.problems import InputError, Problem

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open."""

    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InputError(
            Problem(f"cannot be read: {reason}", "Check the path and its permissions.", str(path))
        ) from error


def read_text(path: Path, options: ReadOptions, problems: list[Problem]) -> str:
    """The file's text with plain newlines. A guessed code page is reported in `problems`."""
    data = read_bytes(path)
    encoding = _evident_encoding(data) or options.encoding
    if encoding is None and (line := _stray_byte_line(data)):
        message, remedy = "a byte here is not UTF-8 and was replaced", "Check the text, and save the file again."
        problems.append(Problem(message, remedy, path.name, line, severity="warning"))
        data, encoding = data.decode("utf-8", "replace").encode(), "utf-8"
    if encoding is None:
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
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def encoding_of(data: bytes) -> str:
    """One that gives the same bytes back when the text is encoded again."""
    for mark, encoding in ((codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")):
        if data.startswith(mark):
            return encoding
    evident = _evident_encoding(data) or ""
    return evident if evident.startswith("utf-16") else "latin-1"


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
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
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return text.count("\n", 0, text.find("\ufffd")) + 1 if good >= 2 * bad else None


def _legacy_code_page(data: bytes) -> str:
    """Cyrillic words are runs of high bytes; Western ones have them singly.

    Statistical detectors are unreliable on a table of numbers with a handful of names.
    """
    runs = [len(run) for run in re.findall(rb"[\xa1-\xff]+", data)]
    return "cp1251" if sum(length for length in runs if length > 2) > sum(runs) / 2 else "cp1252"
