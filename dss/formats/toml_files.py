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
    name: str
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path, options: ReadOptions, problems: list[Problem]) -> "TomlFile":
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
        try:
            return model.model_validate(data)
        except ValidationError as error:
            for path, message, remedy in describe_invalid(error):
                if "is not a known setting" in message:
                    remedy = suggest(path[-1], _fields_at(model, path[:-1]))
                problems.append(self.problem(path, message, remedy))
            return None

    def problem(self, path: Sequence[str], message: str, remedy: str) -> Problem:
        key = ".".join(part for part in path if not part.isdigit())
        return Problem(message, remedy, self.name, self.line_of(path), key)

    def line_of(self, path: Sequence[str], value: str = "") -> int | None:
        """The line of the deepest part of a key path that can be found. A number picks among [[tables]].

        `value` picks the line within a list.
        """
        position = None
        for index, part in enumerate(path):
            heading = re.compile(rf"^\s*\[\[(?:[\w.]+\.)?{re.escape(path[index - 1])}\]\]", re.MULTILINE)
            if part.isdigit() and index and heading.search(self.text):
                start = self.text.rfind("\n", 0, position) + 1 if position else 0
                headings = [match.end() - 1 for match in heading.finditer(self.text, start)]
                position = headings[int(part)] if int(part) < len(headings) else position
                continue
            key = re.compile(rf"""(?<![\w-])["']?{re.escape(part)}["']?\s*[=.\]]""")
            for match in key.finditer(self.text, position or 0):
                if not self.text[self.text.rfind("\n", 0, match.start()) + 1 :].lstrip().startswith("#"):
                    position = match.start()
                    break
        if position is not None and value and re.match(r".*=\s*\[", self.text[position:]):
            position = max(position, self.text.find(value, position, self.text.find("]", position)))
        return None if position is None else self.text.count("\n", 0, position) + 1


def _fields_at(model: type[BaseModel], path: Sequence[str]) -> list[str]:
    for part in path:
        if part in model.model_fields:
            annotation = model.model_fields[part].annotation
            inner = [m for m in (annotation, *get_args(annotation)) if isinstance(m, type) and not get_args(m)]
            model = next((member for member in inner if issubclass(member, BaseModel)), model)
    return list(model.model_fields)
