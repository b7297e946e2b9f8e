"""Boards and surfaces for tests, made without a file."""

from benches import ideal_model
from irsctl.config.model_file import ModelFile
from irsctl.surface.geometry import Placement, Surface


def model(**keys):
    return ModelFile.model_validate({**ideal_model(), "pitch": ["27 mm", "27 mm"], **keys}).build()


def surface_of(board, frequency=5.5e9, tile=None):
    return Surface((Placement(board),), frequency, tile)
