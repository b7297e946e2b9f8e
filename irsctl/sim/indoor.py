"""Indoor scenes with one transmit antenna: a few spherical paths, or rich scattering."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from irsctl.sim.coupled_scene import CoupledScene
from irsctl.sim.coupling import Dipoles, Multiport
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
    echoes: int = 0  # of each antenna; they take the place of the bounces
    echo_db: float = -3  # the sum of one antenna's echoes, against its line of sight
    dipoles: Dipoles | None = None  # with these, the cells couple


@dataclass(frozen=True)
class _Image:
    """Where an antenna seems to stand when it is seen in a wall."""

    place: Floats
    level: float
    phase: complex


@dataclass(frozen=True)
class _Bounce:
    """A path by way of walls. An end with no image is the antenna itself."""

    of_source: _Image | None
    of_target: _Image | None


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
    if family.echoes:
        users = _with_echoes(surface, family, rng.spawn(1)[0], source, users)

    def without_static_path(places: Places) -> Scene:
        traced = [_paths(surface, family, user, places) for user in users]
        gains, lengths, inward_lengths = (np.stack(each, axis=-1) for each in zip(*traced, strict=True))
        paths = (gains * spread[..., None])[..., None]
        no_direct = np.zeros((family.users, 1), complex)
        if family.dipoles is None:
            return Scene(surface, no_direct, paths, lengths)
        multiport = Multiport(surface, family.dipoles)
        return CoupledScene(
            surface, no_direct, paths, lengths, multiport=multiport, inward_lengths=inward_lengths
        )

    bare = without_static_path(Places(source))
    peaks = np.array([bare.peak(user) for user in range(family.users)])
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
        place = _place_of_image(family, rng)
        is_of_source = rng.random() < 0.5
        gains, _ = _spherical(surface, family, *((place, target) if is_of_source else (source, place)))
        level = np.sqrt(from_db(-family.bounce_loss_db)) * sight / _rms(gains)
        image = _Image(place, level, np.exp(2j * np.pi * rng.random()))
        bounces.append(_Bounce(image, None) if is_of_source else _Bounce(None, image))
    return _User(target, None, bounces)


def _place_of_image(family: Indoor, rng: np.random.Generator) -> Floats:
    angles = np.radians(rng.uniform(-1, 1, 2) * (75, 40))
    return rng.uniform(1, 2) * family.distance[1] * direction(*angles)


def _with_echoes(
    surface: Surface, family: Indoor, rng: np.random.Generator, source: Floats, users: list[_User]
) -> list[_User]:
    """Each antenna gets echoes of equal strength, and every way in combines with every way out."""

    def echoes_of(antenna: Floats, other_end: Floats) -> list[_Image | None]:
        sight = _rms(_spherical(surface, family, antenna, other_end)[0])
        images: list[_Image | None] = [None]
        for _ in range(family.echoes):
            place = _place_of_image(family, rng)
            gains, _ = _spherical(surface, family, place, other_end)
            level = np.sqrt(from_db(family.echo_db) / family.echoes) * sight / _rms(gains)
            images.append(_Image(place, level, np.exp(2j * np.pi * rng.random())))
        return images

    of_source = echoes_of(source, users[0].place)
    changed = []
    for user in users:
        _sight, *bounces = (_Bounce(*ends) for ends in product(of_source, echoes_of(user.place, source)))
        changed.append(replace(user, bounces=bounces))
    return changed


def _paths(surface: Surface, family: Indoor, user: _User, places: Places) -> tuple[Complexes, Floats, Floats]:
    """Gains, excess lengths, and the lengths of the way in, each [paths, rows, columns]."""
    source, target = places.source, places.of_user(user.place)
    gains, lengths, inward_lengths = [], [], []
    for bounce in [_Bounce(None, None), *user.bounces]:
        start = places.of_wall(bounce.of_source.place) if bounce.of_source else source
        end = places.of_wall(bounce.of_target.place) if bounce.of_target else target
        gain, length = _spherical(surface, family, start, end)
        for image in filter(None, (bounce.of_source, bounce.of_target)):
            gain = gain * image.level * image.phase
        gains.append(gain)
        lengths.append(length)
        inward_lengths.append(np.linalg.norm(surface.positions - start, axis=-1))
    if user.scattering is not None:
        gains[0] = user.scattering
    return np.array(gains), np.array(lengths) - np.linalg.norm(source - target), np.array(inward_lengths)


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
