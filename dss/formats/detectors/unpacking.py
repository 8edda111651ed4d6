"""Any detector file as UTF-8 text with plain line ends: gzipped, in another encoding, or a workbook."""

import codecs
import csv
import gzip
import io
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from dss.formats.sheets import Sheet, as_text, is_workbook, read_sheets
from dss.formats.text import ReadOptions, read_bytes, read_text
from kb.problems import InputError, Problem

GZIP_MAGIC = b"\x1f\x8b"
MAX_UNPACKED_BYTES = 2 * 1024**3
_BLOCK_BYTES = 1 << 24


def utf8_tables(path: Path, encoding: str | None, problems: list[Problem]) -> dict[str, bytes]:
    """The text of each sheet that has any, by its name. A file of one table gives it an empty name."""
    data = read_bytes(path)
    if data.startswith(GZIP_MAGIC):
        data = _gunzip(data, path.name)
    workbook = is_workbook(data)
    # The common case stays bytes, since ten million rows as text would double the memory.
    if not workbook and _is_plain(data):
        return {"": data.removeprefix(codecs.BOM_UTF8)}
    with tempfile.TemporaryDirectory() as folder:
        copy, options = Path(folder, path.name), ReadOptions(encoding=encoding)
        copy.write_bytes(data)
        if not workbook:
            return {"": read_text(copy, options, problems).encode()}
        sheets = [sheet for sheet in read_sheets(copy, options, problems) if sheet.rows]
    if len(sheets) > 1:
        return {sheet.name: _as_csv(sheet) for sheet in sheets}
    return {"": _as_csv(sheets[0]) if sheets else b""}


def _as_csv(sheet: Sheet) -> bytes:
    """A worksheet as CSV. Empty rows are kept, so that lines have the numbers of the sheet's rows."""
    rows = dict(sheet.rows)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number in range(1, max(rows, default=0) + 1):
        writer.writerow(map(as_text, rows.get(number, ())))
    return text.getvalue().encode()


def _gunzip(packed: bytes, name: str) -> bytes:
    # The size is measured first, a block at a time, so that a file past the limit is never held.
    size = 0
    for block in _blocks(packed, name):
        size += len(block)
        if size > MAX_UNPACKED_BYTES:
            message = f"unpacks to more than {MAX_UNPACKED_BYTES / 1024**3:g} GB"
            raise InputError(Problem(message, "Split it into several files.", name))
    unpacked = io.BytesIO()
    unpacked.writelines(_blocks(packed, name))
    return unpacked.getvalue()


def _blocks(packed: bytes, name: str) -> Iterator[bytes]:
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            while block := stream.read(_BLOCK_BYTES):
                yield block
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(Problem("is a damaged or cut-off gzip file", "Fetch or pack it again.", name)) from error


def _is_plain(data: bytes) -> bool:
    """Whether the bytes are UTF-8 text with usual line ends, which needs no decoding."""
    has_lone_returns = b"\r" in data and data.count(b"\r") != data.count(b"\r\n")
    if b"\0" in data or data.endswith(b"\x1a") or has_lone_returns:
        return False
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK_BYTES):
            decoder.decode(data[start : start + _BLOCK_BYTES], final=start + _BLOCK_BYTES >= len(data))
    except UnicodeDecodeError:
        return False
    return True
