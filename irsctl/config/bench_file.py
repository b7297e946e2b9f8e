"""The keys of a bench file, and the surface and codebook that follow from them."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from irsctl.codebook.modes import Codebook, range_grid, resolving_size
from irsctl.config.axis_file import AxisEntry, with_plain_limits
from irsctl.config.model_file import MAX_CELLS, ModelFile
from irsctl.config.simulation import Simulation
from irsctl.devices.driver_file import DriverName
from irsctl.errors import InputError
from irsctl.files.settings import (
    Count,
    Degrees,
    Hertz,
    Integer,
    Metres,
    Number,
    Seconds,
    Settings,
    Version,
)
from irsctl.surface.geometry import Placement, Surface

MAX_MODES = 65_536


class BoardEntry(Settings):
    """Further keys, `port` among them, belong to the model's driver."""

    model_config = ConfigDict(extra="allow")
    model: ModelFile = Field(description="A shipped model, the path of a model file, or the model itself")
    position: tuple[Metres, Metres] | None = Field(
        default=None, description="[x, y] of the board's centre; default: right of the board before"
    )
    rotation: Degrees = Field(default=0, description="Anticlockwise seen from the front: 0, 90, 180 or 270")

    @field_validator("rotation")
    @classmethod
    def _quarter_turns(cls, rotation: float) -> float:
        if rotation % 90:
            raise InputError(f"{rotation:g}° is not a multiple of 90°")
        return rotation % 360


class InstrumentEntry(Settings):
    """Further keys belong to the driver."""

    model_config = ConfigDict(extra="allow")
    driver: DriverName


class CodebookEntry(Settings):
    size: tuple[Count, Count, Count] = Field(description="[|Bx|, |By|, |B0|]")
    beta_x: tuple[Number, Number] = Field(default=(-0.5, 0.5), description="Range, in turns per cell")
    beta_y: tuple[Number, Number] = (-0.5, 0.5)


def _listed(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list) else [value]


def _sized(value: Any) -> Any:
    return {"size": value} if isinstance(value, list) else value


class BenchFile(Settings):
    version: Version = 1
    frequency: Hertz = Field(description="The working frequency, such as 5.5 GHz")
    boards: list[BoardEntry] = Field(min_length=1, max_length=64)
    tile: tuple[Count, Count] | None = Field(
        default=None, description="[rows, columns]; default: a board, up to 24 a side"
    )
    codebook: Annotated[CodebookEntry | None, BeforeValidator(_sized)] = None
    receiver: Annotated[list[InstrumentEntry], BeforeValidator(_listed)] = Field(default=[], max_length=16)
    generator: InstrumentEntry | None = None
    axes: Annotated[dict[str, AxisEntry], BeforeValidator(with_plain_limits)] = Field(
        default={}, max_length=16, description="What `sweep --over` moves, by the name of the variable"
    )
    settle: Annotated[Seconds, Field(ge=0, le=600)] = Field(default=0, description="Wait before each reading")
    retries: Annotated[Integer, Field(ge=0, le=100)] = Field(default=8, description="For each reading")
    reconnect: Annotated[Seconds, Field(ge=0)] = Field(
        default=30, description="How long a device may be gone"
    )
    emulated: bool = Field(default=False, description="The devices are emulators, and results say so")
    simulation: Simulation = Field(default_factory=Simulation.model_construct)

    @field_validator("frequency")
    @classmethod
    def _radio(cls, frequency: float) -> float:
        if not 1e6 <= frequency <= 1e13:
            raise InputError(
                f"{frequency:g} Hz is not between 1 MHz and 10 THz", "give a unit, as in 5.5 GHz"
            )
        return frequency

    def build_surface(self) -> Surface:
        if (cells := sum(board.model.rows * board.model.columns for board in self.boards)) > MAX_CELLS:
            raise InputError(f"{cells} cells are more than the limit of {MAX_CELLS}")
        placed: list[Placement] = []
        for board in self.boards:
            model, turns = board.model.build(), round(board.rotation / 90)
            centre = board.position or (0.0, 0.0)
            if board.position is None and placed:
                step = (placed[-1].size[0] + Placement(model, turns=turns).size[0]) / 2
                centre = placed[-1].centre[0] + step, placed[-1].centre[1]
            placed.append(Placement(model, centre, turns))
        if all(board.position is None for board in self.boards):
            shift = (placed[-1].centre[0] + placed[-1].size[0] / 2 - placed[0].size[0] / 2) / 2
            placed = [Placement(p.model, (p.centre[0] - shift, 0.0), p.turns) for p in placed]
        surface = Surface(tuple(placed), self.frequency, self.tile)
        if surface.shape[0] * surface.shape[1] > 4 * MAX_CELLS:
            raise InputError("the boards lie on a grid that is mostly empty and too large")
        if self.tile and (self.tile[0] > surface.shape[0] or self.tile[1] > surface.shape[1]):
            raise InputError(f"the tile {list(self.tile)} is larger than the surface, {list(surface.shape)}")
        return surface

    def build_codebook(self, surface: Surface) -> Codebook:
        entry = self.codebook or CodebookEntry(size=resolving_size(surface.controls[surface.tiles[0]], 64))
        x, y, phases = entry.size
        if x * y * phases > MAX_MODES:
            raise InputError(f"the codebook's {x * y * phases} modes are more than the limit of {MAX_MODES}")
        if any(low > high for low, high in (entry.beta_x, entry.beta_y)):
            raise InputError("a codebook's range is [lowest, highest]")
        return Codebook(
            range_grid(x, *entry.beta_x), range_grid(y, *entry.beta_y), range_grid(phases, -0.5, 0.5)
        )
