"""The look that all pictures share, and the way they become files."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dss.reports.blocks import Pages, Picture, pictures_of
from kb.cores import on_all_cores

INK, MUTED, ACCENT = "#1c2430", "#667085", "#17548a"
LEVEL_COLOURS = {"A": "#8fbfa8", "B": "#8fbfa8", "C": "#5a9e84", "D": "#e5b432", "E": "#e2711d", "F": "#b3202c"}
NOT_ASSESSED = "#c9ced6"
PAGE_WIDTH_IN = 7.2

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "legend.frameon": False,
    "text.color": INK,
    # A street's name is never a formula, and the same figure always gives the same bytes.
    "text.parse_math": False,
    "svg.hashsalt": "clearway",
}


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(PAGE_WIDTH_IN, height_in), layout="constrained")


def image_bytes(draw: Callable[[], Figure], image_format: str = "svg") -> bytes:
    """Draw a picture in the shared style, and return it as a file's content."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        metadata: dict[str, Any] = {"Date": None, "Creator": None} if image_format == "svg" else {}
        draw().savefig(buffer, format=image_format, dpi=200, metadata=metadata)
    return buffer.getvalue()


def images_of(pages: Pages, image_format: str) -> dict[Picture, bytes]:
    """Every picture of a report, drawn as "svg" or "png"."""
    pictures = pictures_of(pages)
    images = on_all_cores(lambda picture: image_bytes(picture.draw, image_format), pictures, are_slow=True)
    return dict(zip(pictures, images, strict=True))
