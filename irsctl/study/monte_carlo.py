"""The Monte Carlo figures: the cases that each one needs, and its chart from their powers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from irsctl.report.chart import Chart, Curve, Panel
from irsctl.study.study_file import CodebookSize, Position, PowerCdf, TileCount, shadowing_db
from irsctl.study.system import WITHOUT_SURFACE, Draw, System
from irsctl.units import Floats


@dataclass(frozen=True)
class Case:
    """One scheme in one system: a point of a curve, or with no `x` a whole distribution."""

    system: System
    scheme: str
    variant: str  # what tells this scheme's curves apart
    x: float | None = None

    @property
    def curve(self) -> str:
        return _label(self.scheme, self.variant)


def case_powers(cases: Sequence[Case], seed: int, numbers: Sequence[int]) -> Floats:
    """The power in dBm [draws, cases]. Cases of one system that follow each other share its channels."""
    powers = np.empty((len(numbers), len(cases)))
    for row, number in zip(powers, numbers, strict=True):
        draw = Draw(cases[0].system, seed, number)
        for column, case in enumerate(cases):
            draw = draw if case.system == draw.system else Draw(case.system, seed, number)
            row[column] = draw.power_dbm(case.scheme)
    return powers


def power_cdf(figure: PowerCdf, system: System) -> Iterator[Case]:
    yield from (Case(system, scheme, "") for scheme in figure.schemes if scheme in WITHOUT_SURFACE)
    for tiles, scheme in product(figure.tiles or [system.scenario.tiles], figure.schemes):
        if scheme not in WITHOUT_SURFACE:
            yield Case(_with(system, tiles=tiles), scheme, f"N = {tiles}")


def position(figure: Position, system: System) -> Iterator[Case]:
    distance = system.scenario.direct_distance
    for level, fraction, scheme in product(figure.direct_shadowing_db, figure.fractions, figure.schemes):
        moved = _with(
            system,
            direct_shadowing_db=shadowing_db(level),
            incident_distance=fraction * distance,
            reflected_distance=(1 - fraction) * distance,
        )
        yield Case(
            moved, scheme, "direct link " + ("blocked" if level is None else f"{level:g} dB"), fraction
        )


def codebook_size(figure: CodebookSize, system: System) -> Iterator[Case]:
    for phases, kept, size, scheme in product(figure.phases, figure.per_user, figure.sizes, figure.schemes):
        sized = replace(system, codebook=(size, size, phases), per_user=kept, threshold_db=None)
        modes = "all modes" if kept is None else f"|M| ≤ {kept * phases * system.scenario.users}"
        yield Case(sized, scheme, f"|B0| = {phases}, {modes}", size)


def tile_count(figure: TileCount, system: System) -> Iterator[Case]:
    for paths, tiles, size, scheme in product(figure.paths, figure.tiles, figure.sizes, figure.schemes):
        side = figure.cells // math.isqrt(tiles)
        tile = replace(system.scenario.tile, cells=(side, side))
        cut = _with(system, tiles=tiles, tile=tile, incident_paths=paths, reflected_paths=paths)
        cut = replace(cut, codebook=(size, size, system.codebook[2]), per_user=None, threshold_db=None)
        yield Case(cut, scheme, f"N = {tiles}, L = {paths}", size)


def distribution_chart(cases: Sequence[Case], powers: Floats) -> Chart:
    """Infeasible draws keep a curve below 1."""
    share = np.arange(1, len(powers) + 1) / len(powers)
    lines = {
        (case.scheme, case.variant): (np.sort(own), share) for case, own in zip(cases, powers.T, strict=True)
    }
    return _panels(lines, len(powers), "transmit power (dBm)", "share of draws", "")


def median_chart(cases: Sequence[Case], powers: Floats, x_label: str) -> Chart:
    points: dict[tuple[str, str], list[tuple[Any, float]]] = {}
    for case, median in zip(cases, np.median(powers, axis=0), strict=True):
        points.setdefault((case.scheme, case.variant), []).append((case.x, median))
    lines = {key: np.array(sorted(line)).T for key, line in points.items()}
    return _panels(lines, len(powers), x_label, "median transmit power (dBm)", "o")


def _panels(lines: dict[tuple[str, str], Any], draws: int, x_label: str, y_label: str, marker: str) -> Chart:
    """`lines` holds (x, y) by scheme and variant. If there are several variants, each scheme has a panel.

    Curves without a surface are dashed, and stand in every panel.
    """
    with_surface = list(dict.fromkeys(scheme for scheme, _ in lines if scheme not in WITHOUT_SURFACE))
    split = bool(with_surface) and len({variant for _, variant in lines if variant}) > 1
    hues = {(scheme, variant): (variant or scheme) if split else scheme for scheme, variant in lines}
    colours = list(dict.fromkeys(hues.values()))
    panels = []
    for shown in [[scheme] for scheme in with_surface] if split else [with_surface]:
        curves = []
        for (scheme, variant), (x, y) in lines.items():
            colour = colours.index(hues[scheme, variant]) % 10
            if scheme in shown or scheme in WITHOUT_SURFACE:
                style = f"C{colour}{'-' + marker if scheme in shown else '--'}"
                curves.append(Curve(_label(scheme, variant), x, y, style))
        panels.append(
            Panel(f"{shown[0]}, {draws} draws" if split else f"{draws} draws", x_label, y_label, curves)
        )
    return panels


def _label(scheme: str, variant: str) -> str:
    return f"{scheme}, {variant}" if variant else scheme


def _with(system: System, **changes: Any) -> System:
    return replace(system, scenario=replace(system.scenario, **changes))
