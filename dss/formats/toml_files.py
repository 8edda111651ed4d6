"""TOML files, with each fault traced to its line."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from dss.formats.text import ReadOptions, read_text
from kb.problems import InputError, Problem, describe_invalid, suggest

_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class TomlFile:
    """The data of a TOML file, with its text, in which the line of a key can be found."""

    name: str
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path, options: ReadOptions, problems: list[Problem]) -> "TomlFile":
        """Read a file. Raises `InputError` if it is not TOML."""
        text = read_text(path, options, problems)
        try:
            return cls(path.name, text, tomllib.loads(text))
        except RecursionError as error:
            raise InputError(Problem("is nested too deeply", "Flatten its lists and tables.", path.name)) from error
        except ValueError as error:
            reason, _, place = str(error).partition(" (at ")
            line = re.search(r"line (\d+)", place)
            remedy = "Put text in straight quotes, and write numbers with a point and no spaces."
            row = int(line[1]) if line else text.count("\n") + 1
            raise InputError(Problem(f"not valid TOML: {reason.lower()}", remedy, path.name, row)) from error

    def validated(self, model: type[_Model], data: dict[str, Any], problems: list[Problem]) -> _Model | None:
        """The file's `data` as a model; None if it does not fit, with each fault added to `problems`."""
        try:
            return model.model_validate(data)
        except ValidationError as error:
            for path, message, remedy in describe_invalid(error):
                if "is not a known setting" in message:
                    remedy = suggest(path[-1], _fields_at(model, path[:-1]))
                problems.append(self.problem(path, message, remedy))
            return None

    def problem(self, path: Sequence[str], message: str, remedy: str) -> Problem:
        """A fault at the key with this path."""
        key = ".".join(part for part in path if not part.isdigit())
        return Problem(message, remedy, self.name, self.line_of(path), key)

    def line_of(self, path: Sequence[str], value: str = "") -> int | None:
        """The line of the deepest part of a key path that can be found. A number picks among [[tables]].

        `value` picks the line within a list.
        """
        position = None
        for index, part in enumerate(path):
            heading = re.compile(rf"^\s*\[\[(?:[\w.]+\.)?{re.escape(path[index - 1])}\]\]", re.MULTILINE)
            if part.isdigit() and index > 0 and heading.search(self.text):
                found = self._find_heading(heading, int(part), position or 0)
            else:
                found = self._find_key(part, position or 0)
            if found is not None:
                position = found
        if position is None:
            return None
        starts_list = re.match(r".*=\s*\[", self.text[position:])
        if value and starts_list:
            list_end = self.text.find("]", position)
            position = max(position, self.text.find(value, position, list_end))
        return self.text.count("\n", 0, position) + 1

    def _find_heading(self, heading: re.Pattern[str], index: int, start: int) -> int | None:
        """The position of one of the headings of an array of tables, counted from the line of `start`."""
        positions = [match.end() - 1 for match in heading.finditer(self.text, self._line_start(start))]
        return positions[index] if index < len(positions) else None

    def _find_key(self, key: str, start: int) -> int | None:
        """The position of the key's first use from `start` on, other than in a line of comment."""
        pattern = re.compile(rf"""(?<![\w-])["']?{re.escape(key)}["']?\s*[=.\]]""")
        for match in pattern.finditer(self.text, start):
            from_line_start = self.text[self._line_start(match.start()) :]
            if not from_line_start.lstrip().startswith("#"):
                return match.start()
        return None

    def _line_start(self, position: int) -> int:
        return self.text.rfind("\n", 0, position) + 1


def _fields_at(model: type[BaseModel], path: Sequence[str]) -> list[str]:
    """The names of the fields of the model that is nested at this key path."""
    for part in path:
        if part not in model.model_fields:
            continue
        annotation = model.model_fields[part].annotation
        for member in (annotation, *get_args(annotation)):
            if isinstance(member, type) and not get_args(member) and issubclass(member, BaseModel):
                model = member
                break
    return list(model.model_fields)
