"""Messages in the user's language. Ids, JSON keys and file formats never change with it."""


def tr(message: str, /, **values: object) -> str:
    """The message, translated, with `{name}` filled in from `values`."""
    return message.format(**values) if values else message


def trn(one: str, many: str, count: int, /, **values: object) -> str:
    """As `tr`, in the plural form that suits `count`, which fills `{n}`."""
    return (one if count == 1 else many).format(n=f"{count:,}", **values)


def later(message: str) -> str:
    """Marks a constant for the catalogue; `tr` translates it where it is used."""
    return message


def language() -> str:
    return "en"
