"""What shaped beams achieve over many directions, and what errors of the cells leave of a null."""

import time
import warnings

import numpy as np

from irsctl.bench.shaped_beam import ShapedBeam, shape_beam
from irsctl.codebook.request import Request, regions
from irsctl.config.model_file import load_model
from irsctl.surface.beam import End, link_gains
from irsctl.surface.geometry import Placement, Surface
from irsctl.units import to_db

MODELS = ("open-source-ris", "generic-pin-2bit", "generic-varactor-3bit")
DRAWS = 20
SOURCE = End(0, 0, 1)
ERRORS = ((2, 0.2), (5, 0.5), (10, 1), (20, 2))  # degrees and decibels, root mean square
ERROR_DRAWS = 50


def shape(surface: Surface, beams: list, source: End = SOURCE, nulls: tuple = (), **more) -> ShapedBeam:
    return shape_beam(
        surface, Request(source, regions("beams", beams), nulls=regions("nulls", nulls), **more)
    )


def show(name: str, values: list[float]) -> None:
    print(f"  {name}: {np.median(values):.1f} ({min(values):.1f} to {max(values):.1f})")


def depths_db(
    surface: Surface, pattern: np.ndarray, beam: float, null: float, errors: np.ndarray
) -> np.ndarray:
    """The null's depth for each set of factors [draws, rows, columns] on the cells' reflections."""
    cells = surface.reflect(pattern) * errors
    there, quiet = (
        (cells * link_gains(surface, SOURCE, End(each, 0))).sum(axis=(1, 2)) for each in (beam, null)
    )
    return to_db(np.abs(there / quiet) ** 2)


def bench_beams(surface: Surface, right: np.ndarray, left: np.ndarray) -> None:
    started = time.process_time()
    pairs = [shape(surface, [(a, 0), (b, 0)]) for a, b in zip(right, left, strict=True)]
    print(f"  processor time for two beams: {(time.process_time() - started) / DRAWS:.2f} s")
    show("two equal beams, level", [beam.against_pencil_db for each in pairs for beam in each.beams])
    pairs = [shape(surface, [(a, 0), (b, 0)], weights=(4, 1)) for a, b in zip(right, left, strict=True)]
    show("weights 4,1, ratio", [each.beams[1].ratio_db for each in pairs])
    sectors = [shape(surface, [((a - 20, a + 20), 0)]).beams[0] for a in right]
    show("sector of 40°, level", [each.against_pencil_db for each in sectors])
    show("sector of 40°, ripple", [each.ripple_db for each in sectors])


def bench_nulls(surface: Surface, right: np.ndarray, rng: np.random.Generator) -> None:
    nulls = right - rng.uniform(15, 25, DRAWS)
    shaped = [shape(surface, [(a, 0)], nulls=[(b, 0)]) for a, b in zip(right, nulls, strict=True)]
    show("null, cost", [each.beams[0].against_pencil_db for each in shaped])
    show("null, depth", [each.nulls[0].depth_db for each in shaped])
    for degrees, decibels in ERRORS:
        by_cell, by_state = [], []
        for each, beam, null in zip(shaped, right, nulls, strict=True):
            phases, levels = rng.standard_normal((2, ERROR_DRAWS, each.pattern.size))
            errors = np.exp(1j * np.radians(degrees) * phases) * 10 ** (decibels * levels / 20)
            by_cell += [*depths_db(surface, each.pattern, beam, null, errors.reshape(-1, *surface.shape))]
            by_state += [*depths_db(surface, each.pattern, beam, null, errors[:, each.pattern])]
        medians = f"{np.median(by_state):.0f} by state, {np.median(by_cell):.0f} by cell"
        print(f"  null, depth with errors of {degrees}° and {decibels} dB: {medians}")


def bench_mirror(surface: Surface, right: np.ndarray) -> None:
    for distance in (np.inf, 2, 1, 0.5):
        shaped = [shape(surface, [(a, 0)], End(0, 0, distance), suppress_mirror=True) for a in right]
        show(
            f"source at {distance} m, mirror before",
            [each.mirror_unsuppressed.against_beam_db for each in shaped],
        )
        show("  after", [each.mirror.against_beam_db for each in shaped])
        show("  cost", [each.beams[0].against_pencil_db for each in shaped])


def main() -> None:
    warnings.simplefilter("ignore")
    for name in MODELS:
        print(f"{name}, in dB: the median of {DRAWS} draws (lowest to highest)")
        surface = Surface((Placement(load_model(name)),), 5.5e9)
        rng = np.random.default_rng(0)
        right, left = rng.uniform(25, 50, DRAWS), rng.uniform(-20, -5, DRAWS)
        bench_beams(surface, right, left)
        bench_nulls(surface, right, rng)
        if surface.state_count == 2:
            bench_mirror(surface, right)


if __name__ == "__main__":
    main()
