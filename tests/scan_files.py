"""Scans for tests, worked out cell by cell without the code that predicts them."""

from pathlib import Path

import numpy as np

import irsctl
from benches import ideal_model, write_bench

ANGLES = np.arange(-72, 73, 2.0)
LEVEL_DBM = -40


def open_ideal(rows=6, columns=12, bits=2):
    return irsctl.open_bench(write_bench(model=ideal_model(rows, columns, bits)))


def field(surface, pattern, source, target, exponent=1):
    """The two antennas are each an azimuth and an elevation in degrees, and a distance in metres."""
    total = surface.reflect(pattern)
    for azimuth_deg, elevation_deg, metres in (source, target):
        azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
        way = np.array([np.sin(azimuth), np.tan(elevation), np.cos(azimuth)]) * np.cos(elevation)
        ranges = np.linalg.norm(surface.positions - metres * way, axis=-1)
        wave = metres / ranges * np.exp(-2j * np.pi * (ranges - metres) / surface.wavelength)
        total = total * wave * max(way[2], 0) ** (exponent / 2)
    return total.mean()


def to_dbm(fields, noise=0.002):
    rng = np.random.default_rng(0)
    noisy = fields + noise * (rng.normal(size=np.shape(fields)) + 1j * rng.normal(size=np.shape(fields)))
    return LEVEL_DBM + 20 * np.log10(np.abs(noisy))


def import_rows(header, rows, patterns=None, name="scan.run"):
    """Patterns are for the bench.yaml of the folder."""
    Path("scan.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]), "utf-8")
    return irsctl.import_run("scan.csv", name, patterns=patterns, overwrite=True)


def import_cuts(ids, angles, power_dbm, patterns=None, variable="angle_deg", name="scan.run"):
    """All entries [ids, angles] are read at each angle in turn."""
    rows = [
        (entry, angle, power_dbm[row][column])
        for column, angle in enumerate(angles)
        for row, entry in enumerate(ids)
    ]
    return import_rows(f"pattern_id,{variable},power_dbm", rows, patterns, name)


def arm_fields(surface, patterns, source, angles=ANGLES, metres=3):
    """[patterns, angles], for a receiver on an arm."""
    return np.array([[field(surface, p, source, (angle, 0, metres)) for angle in angles] for p in patterns])


def array_factor_db(cells, pitch_in_wavelengths, angles_deg, steer_deg=0):
    """The closed form for a uniform line of cells."""
    turns = pitch_in_wavelengths * (np.sin(np.radians(angles_deg)) - np.sin(np.radians(steer_deg)))
    return 20 * np.log10(np.maximum(np.abs(np.sinc(cells * turns) / np.sinc(turns)), 1e-9))
