"""From a request for beams, sectors and nulls to a pattern."""

import numpy as np

from irsctl.codebook.compile import compile_link
from irsctl.codebook.lobes import unwanted_lobes
from irsctl.codebook.merit import Merit, Quiet
from irsctl.codebook.request import Region, Request
from irsctl.codebook.sky import STEPS, Sky
from irsctl.codebook.synthesis import Aperture, climb
from irsctl.errors import InputError
from irsctl.surface.field import cell_gains
from irsctl.surface.geometry import Surface, working_cells
from irsctl.units import Complexes, Floats, Pattern, complex_normal

Places = tuple[Floats, float]  # unit vectors [places, 3], and their distance

_NULL_WORTH = 0.25  # 4 dB of depth are worth 1 dB of the beam, so a hopeless null cannot wipe the beam out
_NULL_FLOOR = 1e-4  # 40 dB, which is more than a real board holds
_MIRROR_WORTH = 1.0  # a decibel of suppression is worth one of the beam
_MIRROR_FLOOR = 0.01  # 20 dB, where the mirror lobe is lost among the side lobes
_HARMLESS_LOBE_DB = -10  # the side lobes of coarse cells are about this high anyway

_PLACES_A_BEAMWIDTH = 3  # in a wide region; with fewer, the ripple hides between them
_MOST_GAINS = 12_000_000  # places × cells, which take 190 MB
_STARTS = 32
_FEWEST_STARTS = 4
_STATES_OF_ALL_STARTS = 40_000  # starts × controls × states; a large surface gets fewer starts
_START_NOISE = 0.3  # against a start's own size; it lets the equal cells of a column part ways
_WIDENING = (0.8, 1.5)  # a start covers between these multiples of a sector's width


def compile_request(surface: Surface, request: Request) -> Pattern:
    """A pattern that meets the request as well as could be found. The same request gives the same one."""
    plain = _compile(surface, request, mirror=[])
    # In plane waves, two states give a mirror lobe as strong as the beam, whatever the pattern.
    is_hopeless = surface.state_count == 2 and request.has_plane_waves
    if not request.suppress_mirror or is_hopeless or not (mirror := _mirror_places(surface, request)):
        return plain
    suppressed = _compile(surface, request, mirror)
    # Where the mirror lobe is next to the beam, the search may only have pushed it somewhere else.
    allowed_db = max(_highest_lobe_db(surface, request, plain), _HARMLESS_LOBE_DB)
    return suppressed if _highest_lobe_db(surface, request, suppressed) <= allowed_db else plain


def _highest_lobe_db(surface: Surface, request: Request, pattern: Pattern) -> float:
    lobes = unwanted_lobes(surface, request, pattern)
    return max((lobe.against_beam_db for lobe in lobes if lobe), default=-np.inf)


def _compile(surface: Surface, request: Request, mirror: list[Places]) -> Pattern:
    pencils = [compile_link(surface, request.source, beam.centre) for beam in request.beams]
    if len(pencils) == 1 and not (request.beams[0].is_wide or request.nulls or mirror):
        return pencils[0]
    beams = [_places(surface, beam) for beam in request.beams]
    nulls = [_places(surface, null) for null in request.nulls]
    aperture = _aperture(surface, request, [*beams, *nulls, *mirror])
    merit = _merit(request, [len(units) for units, _ in (*beams, *nulls, *mirror)])
    states = climb(aperture, merit, _starts(surface, request), surface.collapse(np.array(pencils)))
    return surface.expand(states)


def _places(surface: Surface, region: Region) -> Places:
    return region.units(surface, _PLACES_A_BEAMWIDTH), region.distance


def _mirror_places(surface: Surface, request: Request) -> list[Places]:
    """One set of places, or none if there is no mirror lobe."""
    sky = Sky(surface, request)
    half_beamwidths = (slice(None, None, STEPS // 2),) * 2
    units = sky.units[half_beamwidths][(sky.mirror() & ~sky.near_beams(1))[half_beamwidths]]
    return [(units, sky.distance)] if len(units) else []


def _aperture(surface: Surface, request: Request, places: list[Places]) -> Aperture:
    count, cells = sum(len(units) for units, _ in places), surface.controls.size
    if count * cells > _MOST_GAINS:
        raise InputError(
            f"this shape covers {count} directions, but on {cells} cells the limit is {_MOST_GAINS // cells}",
            "ask for narrower sectors, or leave the mirror lobe as it is: one that wide is weak already",
        )
    gains = np.concatenate([cell_gains(surface, request.source, *each) for each in places])
    working = working_cells(surface).ravel()
    reflection = surface.reflection.reshape(cells, -1)
    table = np.zeros((surface.control_count, surface.state_count), complex)
    table[surface.controls.ravel()[working]] = reflection[working]
    static = gains[:, ~working] @ reflection[~working, 0]
    return Aperture(table, sum_by_control(surface, gains.T), static)


def sum_by_control(surface: Surface, values: Complexes) -> Complexes:
    """The sums [controls, n] of values [cells, n] over each control's working cells."""
    working = working_cells(surface).ravel()
    sums = np.zeros((surface.control_count, values.shape[1]), complex)
    np.add.at(sums, surface.controls.ravel()[working], values[working])
    return sums


def _merit(request: Request, counts: list[int]) -> Merit:
    """`counts` are the numbers of places of each beam, each null and any mirror lobe, in that order."""
    beams = len(request.beams)
    of_beams = np.array(counts[:beams])
    terms = [(_NULL_WORTH, _NULL_FLOOR)] * len(request.nulls) + [(_MIRROR_WORTH, _MIRROR_FLOOR)]
    edges = np.cumsum(counts)[beams - 1 :]
    quiet = [Quiet(slice(*ends), *term) for *ends, term in zip(edges, edges[1:], terms, strict=False)]
    return Merit(request.shares.repeat(of_beams), (1 / beams / of_beams).repeat(of_beams), tuple(quiet))


def _starts(surface: Surface, request: Request) -> Complexes:
    """Reflections [starts, controls]: sums of the beams' own phase profiles, with random phases between."""
    rng = np.random.default_rng(0)
    affordable = _STATES_OF_ALL_STARTS // (surface.control_count * surface.state_count)
    count = min(max(affordable, _FEWEST_STARTS), _STARTS)
    wanted = np.zeros((surface.controls.size, count), complex)
    for beam, share in zip(request.beams, request.shares, strict=True):
        gains = cell_gains(surface, request.source, beam.centre.unit[None], beam.distance).T
        widenings = rng.uniform(*_WIDENING, (2, count)) * rng.choice([-1, 1], (2, count))
        turns = _defocus(surface, beam) @ widenings + rng.random(count)
        wanted += np.sqrt(share) * gains.conj() * np.exp(2j * np.pi * turns)
    starts = sum_by_control(surface, wanted).T
    return starts + _START_NOISE * np.abs(starts).mean() * complex_normal(rng, starts.shape)


def _defocus(surface: Surface, beam: Region) -> Floats:
    """The phases [cells, 2] in turns that spread a pencil beam over a sector, along x and along y.

    They are quadratic, so their slope, which sets the direction, runs evenly from one edge to the other.
    """
    width = np.ptp(beam.units(surface, 1)[:, :2], axis=0)
    positions = surface.positions.reshape(-1, 3)[:, :2]
    present = positions[surface.controls.ravel() >= 0]
    size = np.ptp(present, axis=0) + surface.boards[0].pitch
    return np.asarray((positions - present.mean(axis=0)) ** 2 * width / (2 * size * surface.wavelength))
