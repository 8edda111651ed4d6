"""Messages in the user's language. Ids, JSON keys and file formats never change with it."""

import gettext
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.resources import files
from itertools import islice
from string import Formatter

LANGUAGES = ("en", "uk")
_language = ContextVar("language", default="en")


def language() -> str:
    return _language.get()


def locale_language() -> str:
    """The language that the environment asks for, if there is a catalogue for it."""
    asked = next(filter(None, map(os.environ.get, ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))), "")
    return next((name[:2] for name in asked.split(":") if name[:2] in LANGUAGES), "en")


@contextmanager
def use_language(code: str) -> Iterator[None]:
    """Explanations and reports made inside are in this language: "en", or "uk", whose translation is model-made."""
    if code not in LANGUAGES:
        raise ValueError(f"there is no language '{code}'; use one of: {', '.join(LANGUAGES)}")
    token = _language.set(code)
    try:
        yield
    finally:
        _language.reset(token)


def tr(message: str, /, **values: object) -> str:
    """The message, translated, with `{name}` filled in from `values`."""
    if language() == "en":
        return message.format(**values) if values else message
    text = _catalogue(language()).gettext(message) if message else ""
    return _Figures().format(text, **values) if values else text


def trn(one: str, many: str, count: int, /, **values: object) -> str:
    """As `tr`, in the plural form that suits `count`, which fills `{n}`."""
    return _Figures().format(_catalogue(language()).ngettext(one, many, count), n=figure(count, ","), **values)


def later(message: str) -> str:
    """Marks a constant for the catalogue; `tr` translates it where it is used."""
    return message


def figure(value: float, spec: str) -> str:
    """In Ukrainian a comma would read as a decimal mark, so thousands are set apart by a space."""
    text = format(value, spec)
    return text if language() == "en" else text.replace(",", "\u00a0")


def some(names: Iterable[str], most: int = 4) -> str:
    """The first few, with a mark where there are more."""
    first = list(islice(names, most + 1))
    return ", ".join([*first[:most], *["..."] * (len(first) > most)])


class _Figures(Formatter):
    def format_field(self, value: object, format_spec: str) -> str:
        return figure(value, format_spec) if isinstance(value, int | float) else format(value, format_spec)


@cache
def _catalogue(code: str) -> gettext.NullTranslations:
    if code == "en":
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    with (files("kb") / "locale" / f"{code}.po").open("rb") as source:
        mofile.write_mo(compiled := io.BytesIO(), pofile.read_po(source))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
