"""A board's model file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from irsctl.config.cell_file import CellFile, read_cell_file
from irsctl.devices.driver_file import DriverName, in_folder
from irsctl.errors import InputError, suggest
from irsctl.files.paths import as_path
from irsctl.files.settings import AnyCase, Count, Integer, Metres, Settings, Version, fold_key
from irsctl.files.shipped import shipped
from irsctl.files.yaml_text import Document, Place, read_yaml
from irsctl.printable import printable
from irsctl.surface.board import BoardModel, Control, control_grid
from irsctl.surface.wiring import Corner, Order, Route

MAX_CELLS = 262_144
Index = Annotated[Integer, Field(ge=0)]
DeadCell = Annotated[list[Index], Field(min_length=2, max_length=3)]
Pitch = Annotated[Metres, Field(gt=0)]


class Wiring(Settings):
    order: Annotated[Order, AnyCase] = Field(default="rows", description="What the chain runs along")
    start: Annotated[Corner, AnyCase] = Field(
        default="top-left", description="The cell sent first, seen from the front"
    )
    serpentine: bool = Field(default=False, description="Every second row or column runs backwards")
    chain: list[Index] | None = Field(default=None, description="Any other order: control numbers, as sent")
    bit_order: Annotated[Literal["msb-first", "lsb-first"], AnyCase] = "msb-first"
    active_low: bool = False

    def applied_to(self, model: BoardModel) -> BoardModel:
        """The same board with this wiring."""
        route = Route(self.order, self.start, self.serpentine, tuple(self.chain) if self.chain else None)
        return replace(
            model,
            chain=route.through(model.controls),
            lsb_first=self.bit_order == "lsb-first",
            active_low=self.active_low,
        )


class ModelFile(Settings):
    version: Version = 1
    name: str = "board"
    description: str = ""
    generic: bool = Field(default=False, description="The cell table is an example, not a measurement")
    rows: Count
    columns: Count
    pitch: tuple[Pitch, Pitch] = Field(description="Cell spacing [x, y]")
    driver: DriverName = "irs-wire"
    baud: Count = 115200
    protocol: dict[str, Any] = Field(default={}, description="What the `text` driver sends and expects")
    control: Annotated[Control, AnyCase] = Field(default="cell", description="What one control line sets")
    wiring: Wiring = Field(default_factory=Wiring.model_construct)
    dead_cells: list[DeadCell] = Field(
        default=[], description="[row, column] or [row, column, stuck state], from 0"
    )
    cell: CellFile = Field(description="The cell table, or the path of a YAML or CSV file that holds it")

    @model_validator(mode="after")
    def _check(self) -> "ModelFile":
        if self.rows * self.columns > MAX_CELLS:
            raise InputError(f"{self.rows}×{self.columns} cells are more than the limit of {MAX_CELLS}")
        if max(self.pitch) > 1:
            raise InputError(f"a pitch of {max(self.pitch):g} m is too wide", "give it a unit, such as 20 mm")
        count = int(control_grid(self.rows, self.columns, self.control).max()) + 1
        if self.wiring.chain is not None and sorted(self.wiring.chain) != list(range(count)):
            raise InputError(f"`chain` must hold each of 0 to {count - 1} once")
        states = len(self.cell.states) or 2 ** (self.cell.ideal_bits or 0)
        for row, column, *stuck in self.dead_cells:
            if row >= self.rows or column >= self.columns or max(stuck, default=0) >= states:
                raise InputError(f"the dead cell {[row, column, *stuck]} is not on the board; count from 0")
        return self

    def build(self) -> BoardModel:
        unwired = BoardModel(
            name=self.name,
            rows=self.rows,
            columns=self.columns,
            pitch=self.pitch,
            cell_table=self.cell.build(),
            driver=self.driver,
            baud=self.baud,
            protocol=self.protocol,
            band=self.cell.working_band(),
            control=self.control,
            dead_cells={(row, column): sum(stuck) for row, column, *stuck in self.dead_cells},
        )
        return self.wiring.applied_to(unwired)


def read_model(
    name_or_path: str | Path, folder: Path = Path(), named_by: Document | None = None
) -> ModelFile:
    """A shipped model by name, or a model file. The files that are read are noted in `named_by`."""
    models = shipped("models")
    path = models.get(str(name_or_path).lower(), folder / Path(name_or_path).expanduser())
    if not path.is_file():
        hint = suggest(str(name_or_path), models)
        raise InputError(f"'{name_or_path}' is neither a shipped model nor a file", hint)
    document = read_yaml(path)
    model = validate_model(document, document.data, (), path.parent, printable(path.stem))
    if named_by:
        named_by.files += document.files
    # A driver's file lies beside the model file, but will be looked for from `folder`.
    return model.model_copy(update={"driver": in_folder(model.driver, Path(name_or_path).parent)})


def validate_model(document: Document, data: Any, place: Place, folder: Path, name: str) -> ModelFile:
    """Write out the short forms: a cell table named by path, and one pitch for both axes."""
    if isinstance(data, dict):
        data = dict(data)
        for key, value in data.items():
            if fold_key(key) == "cell" and isinstance(value, str):
                cell_file = folder / Path(value).expanduser()
                document.files.append(cell_file)
                data[key] = read_cell_file(cell_file)
            elif fold_key(key) == "pitch" and isinstance(value, str):
                data[key] = value, value
        if "name" not in map(fold_key, data):
            data["name"] = name
    return document.validate(ModelFile, data, place)


def load_model(name_or_path: str | Path) -> BoardModel:
    """Read the description of a board: its cells, their states and their wiring.

    Args:
        name_or_path: The name of a shipped model, as `irsctl init --list` shows them, or the path of a
            model file, whose keys docs/model.md lists. A shipped name is tried first.

    Returns:
        The `irsctl.devices.BoardModel`, as a driver takes it.

    Raises:
        InputError: There is no such model, or its file is wrong.

    Example:
        >>> from irsctl import load_model
        >>> model = load_model("open-source-ris")
        >>> model.shape, model.pitch  # rows and columns; metres along x and y
        ((16, 16), (0.02, 0.013))
        >>> model.cell_table.at(5.5e9).shape  # the complex reflection of each state
        (2,)
    """
    path = as_path("name_or_path", name_or_path)
    # A Path drops the "./" that tells a file from a shipped model of the same name.
    return read_model(name_or_path if isinstance(name_or_path, str) else path).build()
