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
    """The code of the language in force."""
    return _language.get()


def locale_language() -> str:
    """The language that the environment asks for, if there is a catalogue for it."""
    for variable in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        if locales := os.environ.get(variable):
            # The first variable that is set decides. It may list several locales, such as uk_UA:en_GB.
            codes = [locale[:2] for locale in locales.split(":")]
            return next((code for code in codes if code in LANGUAGES), "en")
    return "en"


@contextmanager
def use_language(code: str) -> Iterator[None]:
    """Word the explanations and reports made inside a `with` block in this language.

    Args:
        code: "en", or "uk", whose translation is model-made.

    Returns:
        A context manager that restores the previous language on leaving.

    Raises:
        ValueError: There is no such language.
    """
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
    return _FigureFormatter().format(text, **values) if values else text


def trn(one: str, many: str, count: int, /, **values: object) -> str:
    """Translate as `tr` does, in the plural form that suits `count`, which fills `{n}`."""
    text = _catalogue(language()).ngettext(one, many, count)
    return _FigureFormatter().format(text, n=figure(count, ","), **values)


def later(message: str) -> str:
    """Mark a constant for the catalogue and return it unchanged. `tr` translates it where it is used."""
    return message


def figure(value: float, spec: str) -> str:
    """Format a number by `spec`, with the thousands separator of the language in force."""
    text = format(value, spec)
    # In Ukrainian a comma would read as a decimal mark, so thousands are set apart by a space.
    return text if language() == "en" else text.replace(",", "\u00a0")


def some(names: Iterable[str], most: int = 4) -> str:
    """List the first `most` names, followed by "..." if there are more."""
    shown = list(islice(names, most + 1))
    if len(shown) > most:
        shown[most] = "..."
    return ", ".join(shown)


class _FigureFormatter(Formatter):
    """Fills in a message, with its numbers written by `figure`."""

    def format_field(self, value: object, format_spec: str) -> str:
        return figure(value, format_spec) if isinstance(value, int | float) else format(value, format_spec)


@cache
def _catalogue(code: str) -> gettext.NullTranslations:
    if code == "en":
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    compiled = io.BytesIO()
    with (files("kb") / "locale" / f"{code}.po").open("rb") as source:
        mofile.write_mo(compiled, pofile.read_po(source))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))
