"""Indoor scenes with one transmit antenna: a few spherical paths, or rich scattering."""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.sim.scene import Scene
from irsctl.sim.turntable import Places, Pose
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, complex_normal, direction, from_db


@dataclass(frozen=True)
class Indoor:
    """A family of rooms. The defaults are the reference scene of the benchmarks."""

    users: int = 1
    distance: tuple[float, float] = (1.5, 5.0)
    azimuth_deg: float = 55  # antennas stand within ± this
    elevation_deg: float = 20
    bounces: int = 3
    bounce_loss_db: float = 14  # of each bounce against the line of sight
    leak_db: tuple[float, float] = (8, 25)  # the static path, under the surface's optimum
    spread: float = 0.15  # rms complex error of each cell
    rich: bool = False  # every cell's channel is independent
    source: tuple[float, float, float] | None = None  # a fixed place, instead of a drawn one
    target: tuple[float, float, float] | None = None  # of the first user
    cell_exponent: float = 1  # the q of a cell's power pattern cos^q; 1 is the aperture that a wave sees


@dataclass(frozen=True)
class _Bounce:
    """A path by way of a wall, which puts a mirror image in one end's place."""

    image: Floats
    is_of_source: bool
    level: float
    phase: complex


@dataclass(frozen=True)
class _User:
    """What is drawn for one user."""

    place: Floats
    scattering: Complexes | None  # each cell's channel, in a rich room
    bounces: list[_Bounce]


def draw_indoor(
    surface: Surface, family: Indoor, rng: np.random.Generator, pose: Pose | None = None
) -> Scene:
    """One room of the family. A fixed `source` or `target` leaves all else that the seed draws as it is.

    A `pose` moves the antennas of that room. What the walls reflect, and the static path, keep their level.
    """
    source = _place(family, rng, family.source)
    spread = 1 + family.spread * complex_normal(rng, surface.shape)
    users = [
        _draw_user(surface, family, rng, source, _place(family, rng, None if user else family.target))
        for user in range(family.users)
    ]

    def without_static_path(places: Places) -> Scene:
        traced = [_paths(surface, family, user, places) for user in users]
        paths = np.stack([gains * spread for gains, _ in traced], axis=-1)[..., None]
        lengths = np.stack([lengths for _, lengths in traced], axis=-1)
        return Scene(surface, np.zeros((family.users, 1), complex), paths, lengths)

    bare = without_static_path(Places(source))
    peaks = np.array([abs(bare.channel(bare.optimum(user))[user, 0]) for user in range(family.users)])
    level = np.sqrt(from_db(-rng.uniform(*family.leak_db, family.users)))
    if pose:
        bare = without_static_path(pose.places(source, users[0].place))
    return replace(bare, direct=(peaks * level * np.exp(2j * np.pi * rng.random(family.users)))[:, None])


def _place(family: Indoor, rng: np.random.Generator, fixed: tuple[float, float, float] | None) -> Floats:
    angles = np.radians(rng.uniform(-1, 1, 2) * (family.azimuth_deg, family.elevation_deg))
    drawn = rng.uniform(*family.distance) * direction(*angles)
    return drawn if fixed is None else np.array(fixed)


def _draw_user(
    surface: Surface, family: Indoor, rng: np.random.Generator, source: Floats, target: Floats
) -> _User:
    sight = _rms(_spherical(surface, family, source, target)[0])
    if family.rich:
        return _User(target, sight * complex_normal(rng, surface.shape), [])
    bounces = []
    for _ in range(family.bounces):
        angles = np.radians(rng.uniform(-1, 1, 2) * (75, 40))
        image = rng.uniform(1, 2) * family.distance[1] * direction(*angles)
        is_of_source = rng.random() < 0.5
        gains, _ = _spherical(surface, family, *((image, target) if is_of_source else (source, image)))
        level = np.sqrt(from_db(-family.bounce_loss_db)) * sight / _rms(gains)
        bounces.append(_Bounce(image, is_of_source, level, np.exp(2j * np.pi * rng.random())))
    return _User(target, None, bounces)


def _paths(surface: Surface, family: Indoor, user: _User, places: Places) -> tuple[Complexes, Floats]:
    """Gains and excess lengths [paths, rows, columns]."""
    source, target = places.source, places.of_user(user.place)
    sight, length = _spherical(surface, family, source, target)
    gains, lengths = [sight if user.scattering is None else user.scattering], [length]
    for bounce in user.bounces:
        image = places.of_wall(bounce.image)
        ends = (image, target) if bounce.is_of_source else (source, image)
        bounced, length = _spherical(surface, family, *ends)
        gains.append(bounced * bounce.level * bounce.phase)
        lengths.append(length)
    return np.array(gains), np.array(lengths) - np.linalg.norm(source - target)


def _spherical(surface: Surface, family: Indoor, source: Floats, target: Floats) -> tuple[Complexes, Floats]:
    """Each cell as a small aperture between isotropic antennas, with its own two distances."""
    inward = np.linalg.norm(surface.positions - source, axis=-1)
    outward = np.linalg.norm(surface.positions - target, axis=-1)
    length = inward + outward
    if source[2] <= 0 or target[2] <= 0:  # nothing reaches the cells from behind
        return np.zeros(surface.shape, complex), length
    cosines = source[2] / inward * target[2] / outward
    area = np.prod(surface.boards[0].pitch) * np.sqrt(cosines**family.cell_exponent)
    return area / (4 * np.pi * inward * outward) * np.exp(-2j * np.pi * length / surface.wavelength), length


def _rms(values: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
