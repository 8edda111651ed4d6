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
    """A result. Its JSON carries `schema`, which changes only if old readers could misread it."""

    model_config = ConfigDict(populate_by_name=True)

    schema_version: int = Field(default=SCHEMA, alias="schema")

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)

    def to_json(self) -> str:
        """ASCII only, so that it survives any pipe."""
        return self.model_dump_json(by_alias=True, indent=1, ensure_ascii=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_file(Path(path), self.to_json() + "\n")


class CountFit(Record):
    """GEH of the demand against the study's link and turn counts; `matched` are within the norm's limit."""

    counts: int
    matched: int
    worst_geh: float
    worst_site: str


class Export(Document):
    """The files written, and what was assumed or left out on the way."""

    files: tuple[str, ...]
    notes: tuple[str, ...]
    count_fit: CountFit | None = None


class Tabular(Document):
    """A result that is also a table."""

    @abstractmethod
    def to_csv(self) -> str: ...

    def save(self, path: str | os.PathLike[str]) -> None:
        """CSV if the name ends with .csv, else JSON."""
        as_csv = Path(path).suffix.casefold() == ".csv"
        write_file(Path(path), self.to_csv() if as_csv else self.to_json() + "\n")


def rounded(number: float | None, digits: int) -> float | None:
    """For a document: None stands for unknown and, as JSON has no infinity, for a load with no capacity."""
    return round(number, digits) + 0.0 if number is not None and math.isfinite(number) else None


def clearway_version() -> str:
    try:
        return version("clearway")
    except PackageNotFoundError:
        return "unknown"
