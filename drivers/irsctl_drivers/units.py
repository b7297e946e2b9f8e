"""The array types of the drivers and emulators, with decibels and noise for such arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]


def to_db(power: ArrayLike) -> Any:
    """Power ratio to decibels. Zero gives -300 dB, because irsctl refuses a reading that is not finite."""
    return 10 * np.log10(np.maximum(power, 1e-30))


def from_db(level_db: ArrayLike) -> Any:
    """Decibels to a power ratio."""
    return 10 ** (np.asarray(level_db) / 10)


def complex_normal(rng: "np.random.Generator", shape: int | tuple[int, ...]) -> Complexes:
    """Circular Gaussian samples of unit power."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
