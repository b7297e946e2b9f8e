"""The bench file's keys for the simulated room and the simulated receiver."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from irsctl.errors import InputError
from irsctl.files.settings import AnyCase, Count, Dbm, Decibels, Degrees, Integer, Metres, Number, Settings

SIM = "sim"  # as a board's port, and as the driver of a receiver or an axis
Turntable = Literal["target", "source", "surface", "surface-and-source"]
Coordinate = Literal["azimuth", "elevation", "distance"]
Point = tuple[Metres, Metres, Annotated[Metres, Field(gt=0)]]


class Simulation(Settings):
    scene: Annotated[Literal["indoor", "rich", "paper", "anechoic"], AnyCase] = "indoor"
    seed: Annotated[Integer, Field(ge=0)] = 0
    users: Annotated[Count, Field(le=16)] = 1
    antennas: Annotated[Count, Field(le=64)] = Field(default=1, description="Several need the `paper` scene")
    transmit: Annotated[Dbm, Field(ge=-100, le=100)] = Field(
        default=0, description="Power sent while measuring"
    )
    noise: Annotated[Dbm, Field(ge=-250, le=100)] | None = Field(
        default=None, description="Error of one reading"
    )
    source: Point | None = Field(default=None, description="[x, y, z] of the transmitter; default: drawn")
    target: Point | None = Field(default=None, description="[x, y, z] of the first user; default: drawn")
    walk: tuple[Metres, Metres] | None = Field(
        default=None, description="[x, y] that `target` moves per reading"
    )
    turntable: Annotated[Turntable, AnyCase] = Field(default="target", description="What an axis turns")
    cell_exponent: Annotated[Number, Field(ge=0, le=20)] = Field(
        default=1, description="The q of a cell's power pattern, cos^q"
    )

    @property
    def has_geometry(self) -> bool:
        """Whether the channel follows from where the antennas stand, so that an axis can move them."""
        return self.scene in ("indoor", "anechoic")

    @model_validator(mode="after")
    def _check(self) -> "Simulation":
        if self.scene != "paper" and self.antennas > 1:
            raise InputError("several antennas need `scene: paper`")
        if self.scene == "paper" and (self.source or self.target):
            raise InputError("the `paper` scene draws directions, so it takes no `source` or `target`")
        if self.scene == "paper" and self.cell_exponent != 1:
            raise InputError("the `paper` scene has the paper's cells, so it takes no `cell_exponent`")
        if self.walk and not self.target:
            raise InputError("`walk` needs a `target` to start from")
        return self


class SimAxisSettings(Settings):
    coordinate: Annotated[Coordinate, AnyCase] | None = Field(
        default=None, description="What the axis sets of the moving antenna; default: as its name says"
    )


class SimReceiverSettings(Settings):
    coherent: bool = Field(default=True, description="False gives power only, like a spectrum analyser")
    jitter: Annotated[Decibels, Field(ge=0, le=20)] = Field(
        default=0, description="Rms gain error of a reading"
    )
    gain_drift: Annotated[Decibels, Field(ge=-1, le=1)] = Field(default=0, description="Per reading")
    phase_drift: Degrees = Field(default=0, description="Per reading, as with radios that share no clock")
    phase_walk: Annotated[Degrees, Field(ge=0)] = Field(default=0, description="Rms random step per reading")
