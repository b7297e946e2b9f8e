"""A pattern that a notebook shows as a picture, and that is a NumPy array in all else."""

from typing import Any

import numpy as np

from irsctl.errors import InputError
from irsctl.surface.geometry import Surface
from irsctl.units import Pattern


class PatternArray(np.ndarray[Any, Any]):
    """States [rows, columns] that know their surface. `pictured` makes one.

    Only a copy inherits the surface. A slice, a transpose or a sorted array may be no pattern, and shows
    as numbers. Arithmetic and pickling give plain arrays.
    """

    _surface: Surface | None = None

    def _repr_html_(self) -> str | None:
        """None has the notebook show the numbers, as after a change in place that left no pattern."""
        if self._surface is None:
            return None
        try:
            states = self._surface.checked(self)
        except InputError:
            return None
        from irsctl.display.picture import picture_html

        return picture_html(states, self._surface)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        """NumPy passes each result through this. Without it, a sum would be an array with no axes."""
        if array is self:  # the result of an operation in place
            return self
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __reduce_ex__(self, protocol: Any, /) -> Any:
        """The pickle holds a plain array, which loads where irsctl is not installed."""
        return np.asarray(self).__reduce_ex__(protocol)

    def copy(self, order: Any = "C") -> Any:
        copied = super().copy(order)
        copied._surface = self._surface
        return copied

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any, /) -> Any:
        return self.copy("K")


def pictured(pattern: Pattern, surface: Surface) -> Pattern:
    """A view of `pattern` that shows as a picture. Use it on a pattern as it is handed to the user."""
    shown = np.asarray(pattern).view(PatternArray)
    shown._surface = surface
    return shown


def picture_of(pattern: Pattern) -> str:
    """The HTML of a pattern from `pictured`; empty for any other array."""
    return (pattern._repr_html_() or "") if isinstance(pattern, PatternArray) else ""
