"""The part of a `Bench` that records nothing: its devices, and using them one step at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from irsctl.arguments import checked, number, optional, switch, text
from irsctl.bench.arguments import not_negative
from irsctl.bench.attach import build_positioners, build_rig, generator_opener, simulated_room
from irsctl.bench.follow import follow
from irsctl.bench.lifetime import Lifetime
from irsctl.bench.tuning import Dial, Tuner
from irsctl.codebook.compile import compile_link, compile_numbers
from irsctl.config.axis_file import unit_of
from irsctl.config.bench_config import BenchConfig
from irsctl.control.rig import Rig
from irsctl.devices import Board, Reading, Receiver
from irsctl.display.pattern import pictured
from irsctl.errors import InputError, suggest
from irsctl.files.paths import File, as_path
from irsctl.surface.beam import End
from irsctl.surface.geometry import Surface
from irsctl.surface.hexcode import to_pattern
from irsctl.units import Pattern

if TYPE_CHECKING:
    from typing_extensions import Self

    from irsctl.bench.shaped_beam import ShapedBeam
    from irsctl.exchange.run_argument import RunLike
    from irsctl.jobs.check import Finding


class BenchByHand:
    """It compiles, sets, measures and moves. `Bench` adds the jobs that write a run."""

    def __init__(
        self, config: BenchConfig, receiver: Receiver | None = None, boards: Sequence[Board] = ()
    ) -> None:
        self._config = config
        self._own_receiver = receiver
        self._own_boards = boards
        self._room = simulated_room(config)
        dial = Dial(config.surface.frequency)
        self._rig = build_rig(config, self._room, dial, receiver, boards)
        self._axes = build_positioners(config, self._room, self._rig)
        transmits = config.generator is not None and getattr(config.generator.settings, "rf_on", True)
        self._lifetime = Lifetime(self._rig, generator_opener(config, dial), transmits)
        self._tuner = Tuner(config, dial, self._rig, self._lifetime, self._room, receiver is not None)

    def __repr__(self) -> str:
        from irsctl.bench.card import bench_line

        return bench_line(self._config)

    def _repr_html_(self) -> str:
        from irsctl.bench.card import bench_card

        return bench_card(self._config, self._own_receiver, self._own_boards)

    def __enter__(self) -> "Self":
        self._lifetime.enter()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Turn the generator off, restore the instruments and free the ports. The pattern stays.

        A closed bench opens its devices again if it is used, but it refuses to switch RF on until it
        enters another `with` block.
        """
        self._lifetime.close()

    @property
    def surface(self) -> Surface:
        """All cells of all boards, with their `shape`, `state_count`, `positions` and `reflection`."""
        return self._config.surface

    @property
    def simulated(self) -> bool:
        """True if the devices are simulated or emulated, so that no reading comes from hardware."""
        return self._config.simulated

    def steer(self, target: Sequence[float], source: Sequence[float] = (0, 0)) -> Pattern:
        """Work out the pattern that best sends a wave from `source` to `target`. No device is touched.

        Args:
            target: Azimuth and elevation in degrees, and for a near point its distance in metres.
                Seen from the front, azimuth grows to the right and elevation upwards; (0, 0) is broadside.
            source: Where the transmitter is, in the same way.

        Returns:
            The pattern [rows, columns].

        Example:
            >>> import irsctl
            >>> irsctl.open_bench().steer((30, 0), source=(-20, 0, 3)).shape
            (16, 16)
        """
        pattern = compile_link(self.surface, End.of(source, "source"), End.of(target, "target"))
        return pictured(pattern, self.surface)

    @checked(suppress_mirror=switch)
    def shape_beam(
        self,
        beams: Sequence[Any],
        source: Sequence[float] = (0, 0),
        *,
        weights: Sequence[float] | None = None,
        nulls: Sequence[Any] = (),
        suppress_mirror: bool = False,
    ) -> "ShapedBeam":
        """Work out a pattern with several beams, sectors or nulls, and predict it. No device is touched.

        What the geometry does not allow gets a warning, and the pattern comes as near to it as it can.

        Args:
            beams: A list of targets as for `steer`: azimuth and elevation in degrees, and for a near point
                its distance in metres. A pair in place of an angle makes a sector, as in `((10, 50), 0)`.
            source: Where the transmitter is, as for `steer`.
            weights: The ratios of the beams' powers, not in decibels. By default they are equal.
            nulls: A list of directions, points or sectors to keep quiet, in the same form as `beams`.
            suppress_mirror: Lower the mirror lobe of 1-bit cells. That takes a near source or target.

        Returns:
            The `pattern`, with the predicted levels of its `beams`, `nulls` and `mirror`, and a `plot()`.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     shaped = bench.shape_beam([(30, 0), (-10, 15)], weights=[2, 1], nulls=[(15, 0)])
            ...     bench.apply(shaped)
            True
            >>> round(shaped.beams[1].ratio_db)
            -3
        """
        from irsctl.bench.shaped_beam import shape_beam
        from irsctl.codebook.request import Request, power_ratios, regions

        request = Request(
            End.of(source, "source"),
            regions("beams", beams),
            power_ratios("weights", weights),
            regions("nulls", nulls),
            suppress_mirror,
        )
        return shape_beam(self.surface, request)

    def modes(self, numbers: Sequence[int]) -> Pattern:
        """Work out the pattern for modes of the bench's codebook. No device is touched.

        Args:
            numbers: Mode numbers from 0, as `select_modes` gives them: one for each tile, or one for all.

        Returns:
            The pattern [rows, columns].
        """
        return pictured(compile_numbers(self.surface, self._config.codebook, numbers), self.surface)

    def apply(self, pattern: ArrayLike | str) -> bool:
        """Set a pattern on the boards, and read it back.

        Args:
            pattern: States [rows, columns], or hex text.

        Returns:
            True if every board read it back; False if a board has no way to.

        Raises:
            DeviceError: A board cannot be reached, or keeps reading back something else.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     bench.apply(bench.steer((30, 0)))
            True
        """
        states = to_pattern(pattern, self.surface)
        with self._lifetime.in_use(measures=False):
            return self._rig.apply(states)

    def current_pattern(self) -> Pattern | None:
        """Find out which pattern is on the boards.

        Returns:
            The pattern [rows, columns] that they read back. Where a board has no way to, it is the one
            that this bench set last, or None if it has set none.

        Raises:
            DeviceError: A board cannot be reached, or holds something that is no pattern.
        """
        with self._lifetime.in_use(measures=False):
            self._rig.current()
        return pictured(self._rig.held.pattern.copy(), self.surface) if self._rig.held else None

    @checked(label=text, overwrite=switch)
    def save_pattern(
        self,
        name: str,
        pattern: "ArrayLike | str | RunLike | None" = None,
        patterns: File = "patterns.json",
        *,
        label: str = "",
        overwrite: bool = False,
    ) -> Pattern:
        """Add a pattern to a file under a name. The surface stays as it is.

        Args:
            name: The name, which becomes the entry's ID.
            pattern: States [rows, columns] or hex text. A run, its file or the result of `optimize` stands
                for its best pattern. None takes the pattern that is on the boards.
            patterns: A JSON list of patterns, which is begun if there is none.
            label: A description to keep with it.
            overwrite: Replace a pattern of that name.

        Returns:
            The pattern [rows, columns] that was saved.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     saved = bench.save_pattern("door", bench.optimize(budget=20))
            ...     bench.apply(bench.load_pattern("door"))
            True
        """
        from irsctl.bench.saved_pattern import pattern_to_save
        from irsctl.exchange.pattern_library import add_to_library, pattern_name
        from irsctl.exchange.pattern_list import Entry

        name, path = pattern_name("name", name), as_path("patterns", patterns)
        states = self.current_pattern() if pattern is None else pattern_to_save(pattern, self.surface)
        if states is None:
            hint = "give the pattern to save, as with --best RUN or --steer"
            raise InputError("a board cannot read its pattern back, so what it holds is not known", hint)
        add_to_library(path, Entry(name, states, label), self.surface, overwrite)
        return pictured(states, self.surface)

    def load_pattern(self, name: str, patterns: File = "patterns.json") -> Pattern:
        """Get a pattern from a file by its name. No device is touched.

        Args:
            name: The name under which it was saved, or the ID of any entry.
            patterns: A file of patterns, in any form that `sweep` takes.

        Returns:
            The pattern [rows, columns], for `apply` or `measure`.
        """
        from irsctl.exchange.pattern_library import pattern_name, read_library
        from irsctl.exchange.pattern_list import find_entry

        name = pattern_name("name", name)
        entries = read_library(as_path("patterns", patterns), self.surface)
        return pictured(self.surface.checked(find_entry(entries, name).pattern), self.surface)

    def measure(self, pattern: ArrayLike | str | None = None) -> Reading:
        """Take one reading. It is not stored.

        Args:
            pattern: States [rows, columns] or hex text to set first. None leaves the boards as they are.

        Returns:
            The reading, with its `power_dbm` and whatever else the receiver gives.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     print(f"{bench.measure(bench.steer((30, 0))).power_dbm:.1f} dBm")
            -... dBm
        """
        states = None if pattern is None else to_pattern(pattern, self.surface)
        with self._lifetime.in_use():
            self._lifetime.start()
            return self._rig.measure(states)[0]

    @checked(interval=not_negative("s"), duration=optional(not_negative("s")))
    def follow(
        self, pattern: ArrayLike | str | None = None, *, interval: float = 0.2, duration: float | None = None
    ) -> Iterator[Reading]:
        """Take one reading after another, as while you aim an antenna. They are not stored.

        Args:
            pattern: States [rows, columns] or hex text to hold. None leaves the boards as they are.
            interval: The pause between readings, in seconds.
            duration: Stop after this many seconds. With None, it goes on until you leave the loop.

        Returns:
            An iterator that takes each reading when it is asked for it.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     for reading in bench.follow(interval=0.05, duration=0.1):
            ...         print(f"{reading.power_dbm:.1f} dBm")
            -... dBm
        """
        states = None if pattern is None else to_pattern(pattern, self.surface)
        return follow(partial(self.measure, states), interval, duration)

    def move(self, **values: float) -> None:
        """Move axes of the bench file, one after another, and wait until they have arrived and settled.

        Args:
            **values: For each axis, its value in the unit of its name, as in `move(angle_deg=30)`.

        Raises:
            InputError: There is no such axis, or a value is beyond its limits. Nothing has moved then.
            DeviceError: An axis cannot be reached, or does not arrive.
        """
        for name in values:
            if name not in self._axes:
                hint = suggest(name, self._axes) if self._axes else "add `axes` to the bench file"
                raise InputError(f"the bench has no axis '{name}'", hint)
        wanted = {name: number(name, value, unit_of(name)) for name, value in values.items()}
        with self._lifetime.in_use(measures=False):
            for name, value in wanted.items():
                self._axes[name].check_reach([value])
            for name, value in wanted.items():
                self._axes[name].move(value)

    def check(self) -> "list[Finding]":
        """Try the devices, and measure noise, drift, settling and phase. The pattern is put back.

        Axes are opened, but not moved.

        Returns:
            The findings, each with a `topic`, a `status` of "ok", "warning" or "failed", its `text`,
            and where there is one a `fix`. A device that fails is a finding, not an exception.

        Example:
            >>> import irsctl
            >>> with irsctl.open_bench() as bench:
            ...     findings = bench.check()
            >>> [finding.text for finding in findings if finding.status == "failed"]
            []
        """
        from irsctl.jobs.check import check_rig
        from irsctl.jobs.check_axes import check_axes

        with self._lifetime.in_use():
            findings = list(check_rig(self._rig, partial(self._lifetime.start, boards=False)))
            return findings + list(check_axes(self._axes.values()))


# For irsctl's own server. It is a function so that it stays out of Bench's public interface.


def rig_of(bench: BenchByHand) -> Rig:
    return bench._rig
