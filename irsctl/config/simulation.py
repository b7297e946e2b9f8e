"""The bench file's keys for the simulated room and the simulated receiver."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from irsctl.config.model_file import DeadCell, Index, Wiring
from irsctl.errors import InputError
from irsctl.files.settings import AnyCase, Count, Dbm, Decibels, Degrees, Integer, Metres, Number, Settings

SIM = "sim"  # as a board's port, and as the driver of a receiver or an axis
Turntable = Literal["target", "source", "surface", "surface-and-source"]
Coordinate = Literal["azimuth", "elevation", "distance"]
Point = tuple[Metres, Metres, Annotated[Metres, Field(gt=0)]]
Share = Annotated[Number, Field(ge=0, le=1)]
Level = Annotated[Decibels, Field(ge=-200, le=100)]


class Bursts(Settings):
    rate: Share = Field(default=0.05, description="The share of readings that another transmitter hits")
    level: tuple[Level, Level] = Field(
        default=(-10, 10), description="[weakest, strongest], against the optimum"
    )

    @model_validator(mode="after")
    def _check(self) -> "Bursts":
        if self.level[0] > self.level[1]:
            raise InputError("the `level` of bursts is [weakest, strongest], in that order")
        return self


class Blockage(Settings):
    rate: Share = Field(default=0.02, description="The chance at each reading that somebody steps in the way")
    loss: Annotated[Decibels, Field(ge=0, le=100)] = 10
    readings: Count = Field(default=5, description="How long they stay")


class Rssi(Settings):
    step: Annotated[Decibels, Field(ge=0.001, le=20)] = 1
    jitter: Annotated[Decibels, Field(ge=0, le=20)] = 1
    floor: Level = Field(default=-25, description="The lowest report, against the optimum")


class Echoes(Settings):
    count: Annotated[Count, Field(le=16)] = Field(default=8, description="Of each antenna")
    level: Annotated[Decibels, Field(ge=-100, le=20)] = Field(
        default=-3, description="Their sum, against that antenna's line of sight"
    )


class Coupling(Settings):
    length: Annotated[Metres, Field(ge=1e-5)] = Field(description="Of the dipole in each cell, along a row")
    height: Annotated[Metres, Field(ge=1e-5)] = Field(description="Of the dipoles over the ground plane")


class BoardFaults(Settings):
    board: Count = Field(default=1, description="Which board of the bench file, counted from 1")
    dead_cells: list[DeadCell] = Field(default=[], description="As in a model file")
    dead_rows: list[Index] = Field(default=[], description="Stuck in state 0, counted from 0")
    dead_columns: list[Index] = Field(default=[], description="Stuck in state 0, counted from 0")
    wiring: Wiring | None = Field(default=None, description="The true one, whatever the model says")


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
    echoes: Echoes | None = Field(default=None, description="Many weak paths, in place of the bounces")
    coupling: Coupling | None = Field(default=None, description="Cells that act on each other")
    bursts: Bursts | None = Field(default=None, description="Interference in single readings")
    blockage: Blockage | None = Field(default=None, description="Somebody who walks through the path")
    rssi: Rssi | None = Field(default=None, description="Readings as coarse as a radio reports them")
    faults: list[BoardFaults] = Field(default=[], description="What read-back cannot see, for `diagnose`")
    swapped: tuple[Count, Count] | None = Field(
        default=None, description="Two boards, counted from 1, that get each other's patterns"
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
        if (self.echoes or self.coupling) and not self.has_geometry:
            raise InputError("`echoes` and `coupling` need the `indoor` or the `anechoic` scene")
        if self.rssi and self.antennas > 1:
            raise InputError("`rssi` has no phase, so it cannot tell several `antennas` apart")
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
