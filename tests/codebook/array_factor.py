"""The sum over cells, written out plainly and apart from irsctl's own, to judge patterns by."""

import numpy as np

FAR = 1e6  # metres


def place(azimuth, elevation, distance=FAR):
    az, el = np.radians(azimuth), np.radians(elevation)
    return distance * np.array([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)])


def terms(surface, target, source=(0, 0)):
    """The wave through each cell [rows, columns], scaled so that the sizes add up to 1."""
    inward, outward = (np.linalg.norm(surface.positions - place(*end), axis=-1) for end in (source, target))
    waves = np.exp(-2j * np.pi * (inward + outward) / surface.wavelength) / (inward * outward)
    waves[surface.controls < 0] = 0
    return waves / np.abs(waves).sum()


def reflections(surface, pattern):
    return np.take_along_axis(surface.reflection, np.asarray(pattern)[..., None], axis=-1)[..., 0]


def level_db(surface, pattern, target, source=(0, 0)):
    return 20 * np.log10(abs((terms(surface, target, source) * reflections(surface, pattern)).sum()))


def cut_db(surface, pattern, azimuths, source=(0, 0), elevation=0):
    return np.array([level_db(surface, pattern, (azimuth, elevation), source) for azimuth in azimuths])
