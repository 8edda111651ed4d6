"""What the user can say about a layer of centrelines."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class GisOptions:
    """The layer to read, and its projection if the file's is missing or wrong.

    `fields` gives the attribute that holds each column, and `categories` the category of each road class.
    """

    layer: str | None = None
    crs: str | None = None
    fields: Mapping[str, str] = field(default_factory=dict)
    categories: Mapping[str, str] = field(default_factory=dict)
