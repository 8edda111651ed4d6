"""JSON files, such as saved plans and consultations."""

import json
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from dss.base.documents import SCHEMA, Document
from dss.formats.text import ReadOptions, read_text
from kb.problems import InputError, Problem, describe_invalid

_Saved = TypeVar("_Saved", bound=Document)


def read_document(path: Path, model: type[_Saved], marker: str, remedy: str) -> _Saved:
    """Read a saved document, or raise `InputError`.

    `marker` is a key that only this kind of document has, and `remedy` is the advice if the file is not of the kind.
    """
    data = parse_json(read_text(path, ReadOptions(), []), path, remedy)
    if isinstance(data, dict) and isinstance(data.get("schema"), int) and data["schema"] > SCHEMA:
        message = f"schema {data['schema']} is newer than this Clearway, which reads schema {SCHEMA}"
        raise InputError(Problem(message, "Upgrade Clearway.", path.name))
    if not isinstance(data, dict) or marker not in data:
        raise InputError(Problem("is another kind of file", remedy, path.name))
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = describe_invalid(error)
        raise InputError(*(Problem(text, fix, path.name, column=".".join(key)) for key, text, fix in faults)) from error


def parse_json(text: str, path: Path, remedy: str) -> Any:
    """The data in the text of a JSON file. Raises `InputError` with this `remedy` if it is not JSON."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(Problem(f"not valid JSON: {error.msg.lower()}", remedy, path.name, error.lineno)) from error
    except (RecursionError, ValueError) as error:
        raise InputError(Problem("is nested too deeply or holds an endless number", remedy, path.name)) from error
