"""How long work tells its caller what it is doing."""

from collections.abc import Callable

# Called with one line of text at each step.
Progress = Callable[[str], None]


def silent(_: str) -> None:
    """Report nothing."""
