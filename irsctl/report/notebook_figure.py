"""A matplotlib figure that a notebook can show without pyplot."""

import io

from matplotlib.figure import Figure

_SCREEN_DOTS_PER_INCH = 100  # the size at which matplotlib shows any figure
_SHARPNESS = 2  # dots of the image for each of the page, as a high-resolution screen has


class NotebookFigure(Figure):
    """pyplot does not know of it, so the inline backend does not show it a second time when a cell ends.

    Once that backend is active, it draws the figure in place of `_repr_png_`, with the user's settings.
    """

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """The image, and its width on the page in pixels."""
        file = io.BytesIO()
        # It is never transparent, since its black text would be lost on a dark theme.
        dots_per_inch = _SHARPNESS * _SCREEN_DOTS_PER_INCH
        self.savefig(file, format="png", dpi=dots_per_inch, transparent=False)
        return file.getvalue(), {"width": round(self.get_figwidth() * _SCREEN_DOTS_PER_INCH)}
