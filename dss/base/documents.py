"""The base of every result that is printed or saved as JSON."""

import math
import os
from abc import abstractmethod
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field

from dss.base.output import write_file
from kb.columns import Record

SCHEMA = 1


class Document(Record):
    """A result that can be printed or saved as JSON.

    Attributes:
        schema_version: The version of the format, called `schema` in the JSON. It changes only if an older reader
            could misread the file.
    """

    model_config = ConfigDict(populate_by_name=True)

    schema_version: int = Field(default=SCHEMA, alias="schema")

    def to_dict(self) -> dict[str, Any]:
        """Return the result as dictionaries, lists, strings and numbers, with the keys of its JSON."""
        return self.model_dump(mode="json", by_alias=True)

    def to_json(self) -> str:
        """Return the result as JSON. The text is ASCII only, so that it survives any pipe."""
        return self.model_dump_json(by_alias=True, indent=1, ensure_ascii=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON.

        Args:
            path: The file to write. An earlier result of the same kind is replaced.

        Raises:
            InputError: The file is part of a study, holds another kind of result, or cannot be written.
        """
        write_file(Path(path), self.to_json() + "\n")


class CountFit(Record):
    """How well exported demand matches the study's link and turn counts.

    Attributes:
        counts: The number of counts compared.
        matched: The number of counts whose GEH statistic is within the norm's limit.
        worst_geh: The highest GEH.
        worst_site: Where the highest GEH is.
    """

    counts: int
    matched: int
    worst_geh: float
    worst_site: str


class Export(Document):
    """What `export` wrote.

    Attributes:
        files: The names of the files written.
        notes: What was assumed or left out on the way.
        count_fit: How well the demand matches the counts. Only an export to SUMO has it.
    """

    files: tuple[str, ...]
    notes: tuple[str, ...]
    count_fit: CountFit | None = None


class Tabular(Document):
    """A result that is also a table."""

    @abstractmethod
    def to_csv(self) -> str:
        """Return the result's table as CSV text."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as CSV or JSON.

        Args:
            path: The file to write: CSV if its name ends with `.csv`, and JSON otherwise.

        Raises:
            InputError: The file is part of a study, holds another kind of result, or cannot be written.
        """
        if Path(path).suffix.casefold() == ".csv":
            write_file(Path(path), self.to_csv())
        else:
            super().save(path)


def rounded(number: float | None, digits: int) -> float | None:
    """Round a number for a document. An unknown one gives None, and so does infinity, which JSON cannot hold."""
    if number is None or not math.isfinite(number):
        return None
    return round_plain(number, digits)


def round_plain(number: float, digits: int) -> float:
    """Round a number so that it never shows as -0."""
    return round(number, digits) + 0.0


def significant(number: float, figures: int) -> float:
    """Round a number to so many significant figures."""
    return float(f"{number:.{figures}g}")


def clearway_version() -> str:
    """The installed version, or "unknown" if Clearway runs from its source."""
    try:
        return version("clearway")
    except PackageNotFoundError:
        return "unknown"
