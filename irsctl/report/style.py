"""The one style of every plot: its settings, colours and file formats, and making and saving a figure.

matplotlib is imported inside the functions. It is slow to load, and a study's workers and the commands
that write only data import this module without ever drawing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from irsctl.display.colours import ONE_BIT_COLOURS
from irsctl.errors import InputError
from irsctl.files.output import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGE_FORMATS = ("png", "svg", "pdf")

BLUE = ONE_BIT_COLOURS[1]  # the result, and state 1 of a 1-bit cell
PALE_BLUE = ONE_BIT_COLOURS[0]  # state 0 of a 1-bit cell
GREY = "#8fa3b8"  # what the result is seen against, such as single readings
RED = "#c8452d"  # the few points to look at

_DOTS_PER_INCH = 200  # of a PNG file, and of the images inside an SVG or PDF file
_SETTINGS = {
    "text.parse_math": False,  # a label with two dollar signs is still text
    "text.usetex": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style, and put the caller's own matplotlib settings back afterwards.

    matplotlib reads its settings as each part of a figure is made, so all drawing belongs inside.
    """
    import matplotlib

    with matplotlib.rc_context(_SETTINGS):  # type: ignore[arg-type]
        yield


def new_figure(width: float, height: float) -> "Figure":
    """An empty figure of this size in inches. It needs no display, and pyplot does not know of it."""
    from irsctl.report.notebook_figure import NotebookFigure

    return NotebookFigure((width, height), layout="constrained")


def image_format(name: str) -> str:
    """One of IMAGE_FORMATS, from a name or suffix in any case, such as 'PDF' or '.pdf'."""
    plain_name = name.lower().lstrip(".")
    if plain_name not in IMAGE_FORMATS:
        raise InputError(f"'{name}' is not an image format", f"choose from: {', '.join(IMAGE_FORMATS)}")
    return plain_name


def check_format(path: Path) -> None:
    """The check of `image_format`, with a refusal that speaks of a file."""
    try:
        image_format(path.suffix)
    except InputError:
        hint = "name a .pdf, .svg or .png file"
        raise InputError(f"cannot draw to '{path.suffix or path.name}'", hint) from None


def save(figure: "Figure", path: Path) -> None:
    """Write the figure in the format of the path's suffix. A failure leaves an older file as it was."""
    check_format(path)
    # Tick labels are made, and fonts embedded, only while the figure is saved.
    with styled(), replacing(path) as scratch:
        figure.savefig(scratch, dpi=_DOTS_PER_INCH)
