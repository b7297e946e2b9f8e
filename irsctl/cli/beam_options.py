"""The options that ask for beams, sectors and nulls, and what they mean."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import click

from irsctl.cli.common import Numbers
from irsctl.cli.guards import warn_if_given

if TYPE_CHECKING:
    from irsctl.bench.shaped_beam import ShapedBeam
    from irsctl.codebook.request import Request
    from irsctl.surface.beam import End
    from irsctl.surface.geometry import Surface

Direction = tuple[Any, ...]  # the azimuths, the elevations, and perhaps a distance


class Spans(click.ParamType):  # type: ignore[type-arg]  # generic only in the newest click
    """AZ,EL[,METRES], where each angle may be FIRST:LAST. A range of azimuths may stand alone."""

    def __init__(self, name: str, needs_range: bool) -> None:
        self.name, self.needs_range = name, needs_range

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        parts = value.split(",")
        if len(parts) == 1 and ":" in value:
            parts.append("0")
        angles = [part.split(":") for part in parts[:2]]
        longest = max(map(len, angles))
        if len(parts) not in (2, 3) or longest > 2 or (self.needs_range and longest < 2):
            self.fail(f"expected {self.name.upper()}, not '{value}'", param, ctx)
        degrees, metres = Numbers(self.name, "deg"), Numbers(self.name, "m")
        spans = [tuple(degrees.convert(end, param, ctx) for end in (ends[0], ends[-1])) for ends in angles]
        return (*spans, *(metres.convert(part, param, ctx) for part in parts[2:]))


BEAM_OPTIONS = (
    click.option("--steer", type=Numbers("az,el", "deg", range(2, 3)), help="A far direction, in degrees."),
    click.option("--focus", type=Numbers("x,y,z", "m", range(3, 4)), help="A near point, in metres."),
    click.option(
        "--beam",
        type=Spans("az,el[,metres]", needs_range=False),
        multiple=True,
        help="One of several beams. Repeat it for each.",
    ),
    click.option(
        "--sector",
        type=Spans("az:az[,el[:el][,metres]]", needs_range=True),
        multiple=True,
        help="A wide beam, as in 10:50 or 10:50,-5:15.",
    ),
    click.option(
        "--weights",
        type=Numbers("w,w[,w...]", counts=range(1, 1000)),
        help="Power ratios: for any --steer or --focus, then each --beam, then each --sector.",
    ),
    click.option(
        "--null",
        type=Spans("az[:az],el[:el][,metres]", needs_range=False),
        multiple=True,
        help="A direction, or a range of them, to keep quiet.",
    ),
    click.option("--suppress-mirror", is_flag=True, help="Lower the mirror lobe of 1-bit cells."),
)


@dataclass(frozen=True)
class BeamChoice:
    """The values of `BEAM_OPTIONS`, and of `--source`."""

    steer: tuple[float, ...] | None
    focus: tuple[float, ...] | None
    beam: tuple[Direction, ...]
    sector: tuple[Direction, ...]
    weights: tuple[float, ...] | None
    null: tuple[Direction, ...]
    suppress_mirror: bool
    source: tuple[float, ...]

    def __post_init__(self) -> None:
        if self.steer and self.focus:
            raise click.UsageError("give only one of --steer and --focus; for several beams, repeat --beam")
        for flag, value in self._refinements.items():
            if value and not self.has_beams:
                raise click.UsageError(f"{flag} needs --steer, --focus, --beam or --sector")

    @property
    def _refinements(self) -> dict[str, object]:
        return {"--weights": self.weights, "--null": self.null, "--suppress-mirror": self.suppress_mirror}

    @property
    def has_beams(self) -> bool:
        return bool(self.steer or self.focus or self.beam or self.sector)

    @property
    def is_shaped(self) -> bool:
        """Whether more is asked than one pencil beam, which needs none of the code that shapes beams."""
        return bool(self.beam or self.sector) or any(self._refinements.values())

    def warn_of_unused_source(self) -> None:
        if not self.has_beams:
            warn_if_given("source", "without --steer, --focus, --beam or --sector")

    def ends(self) -> tuple["End", "End | None"]:
        """The source, and the direction of --steer or the point of --focus if there is one."""
        from irsctl.surface.beam import End

        source = End.of(self.source, "--source")
        if self.steer:
            return source, End.of(self.steer, "--steer")
        return source, End.at(*self.focus) if self.focus else None

    def shaped(self, surface: "Surface") -> "ShapedBeam":
        from irsctl.bench.shaped_beam import shape_beam

        return shape_beam(surface, self._request())

    def _request(self) -> "Request":
        from irsctl.codebook.request import Region, Request

        beams = (
            *([Region.of(self.steer, "--steer")] if self.steer else []),
            *([Region.point(*self.focus)] if self.focus else []),
            *(Region.of(each, "--beam") for each in self.beam),
            *(Region.of(each, "--sector") for each in self.sector),
        )
        nulls = tuple(Region.of(each, "--null") for each in self.null)
        return Request(self.ends()[0], beams, self.weights or (), nulls, self.suppress_mirror)


def prediction_keys(shaped: "ShapedBeam") -> dict[str, Any]:
    """What `--json` says of a shaped beam."""
    keys: dict[str, Any] = {
        "beams": [asdict(beam) for beam in shaped.beams],
        "nulls": [asdict(null) for null in shaped.nulls],
    }
    for name in ("mirror", "mirror_unsuppressed", "other_lobe"):
        lobe = getattr(shaped, name)
        keys[name] = asdict(lobe) if lobe else None
    return keys | {"warnings": shaped.warnings}
