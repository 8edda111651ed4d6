"""A reading's figure, as a study's cells are read."""

import re
import unicodedata

from dss.formats.cells import CellError, is_unknown, parse_number

_UNIT = re.compile(r"(?<=\d) ?(?:%|km/h|kmh|mph|veh/h|км/год)$")


class AmbiguousNumberError(CellError):
    """No figure can be trusted until the decimal mark is known."""


def parse_figure(text: str, mark: str | None) -> float | None:
    """The number in a cell; None for a blank or a sign of one. A unit after it is dropped: its column's holds."""
    if is_unknown(text) or text.casefold() == "nan":
        return None
    bare = _UNIT.sub("", unicodedata.normalize("NFKC", text[:40]))
    try:
        return parse_number(bare, mark)
    except CellError as error:
        if re.fullmatch(r"[-+]?\d+[.,]\d{3}", bare):
            raise AmbiguousNumberError(error.args[0], "Give --decimal point or --decimal comma.") from None
        raise
