"""The shipped figures for each type of attraction centre. All of them are illustrative."""

import tomllib
from functools import cache
from importlib.resources import files

from kb.columns import Record
from kb.schema.centres import CentreKind


class CentreType(Record):
    """The traffic and parking that are typical of one type of centre.

    `daily_cars` and `spaces` are for one `unit` of size. `arrivals` and `departures` weigh the 24 hours.
    """

    unit: str
    typical_size: float
    daily_cars: float
    spaces: float
    opens: float
    closes: float
    arrivals: tuple[float, ...]
    departures: tuple[float, ...]


class Similarity(Record):
    """A factor on a centre's traffic, as a broken line over one of its features."""

    at: tuple[float, ...]
    factor: tuple[float, ...]


class CentreTypes(Record):
    """The content of `data/centres.toml`."""

    kinds: dict[CentreKind, CentreType]
    similarity: dict[str, Similarity]


@cache
def centre_types() -> CentreTypes:
    return CentreTypes.model_validate(tomllib.loads((files("kb") / "data/centres.toml").read_text(encoding="utf-8")))
