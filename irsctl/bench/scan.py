"""Who sets each outer variable of a sweep: an axis, the tuner, the program's `move`, or nobody."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise

from irsctl.bench.arguments import keywords_for_move
from irsctl.bench.tuning import Tuner
from irsctl.control.loop import Loop
from irsctl.control.positioner import Positioner
from irsctl.control.signals import uninterrupted
from irsctl.devices.axes import FREQUENCY
from irsctl.errors import suggest, warn


class Scan:
    """Takes the bench from one setting of the outer variables to the next."""

    def __init__(
        self,
        over: Mapping[str, Sequence[float]],
        axes: Mapping[str, Positioner],
        tuner: Tuner,
        move: Callable[..., object] | None,
    ) -> None:
        self._over = over
        self._axis_names = list(axes)
        self._axes = {name: axes[name] for name in over if name in axes}
        self._tuner = tuner
        self._move = move
        self._keywords = keywords_for_move(move, list(over), list(self._axes))
        self._retunes = FREQUENCY in over and FREQUENCY not in self._keywords and tuner.tunes_anything
        self._setting: Mapping[str, float] = {}
        self._imprecise: set[str] = set()  # the axes that have been warned of

    @property
    def keeps_traces(self) -> bool:
        """A run has one list of frequencies for all its traces, so it cannot hold traces that move."""
        return not (self._retunes and len(set(self._over[FREQUENCY])) > 1 and self._tuner.moves_traces)

    @contextmanager
    def prepared(self) -> Iterator[None]:
        """Check every value before anything moves. The bench has its own frequency again afterwards."""
        try:
            for name, axis in self._axes.items():
                axis.check_reach(self._over[name])
            if self._retunes:
                self._tuner.check_reach(self._over[FREQUENCY])
            yield
        finally:
            with uninterrupted():
                self._tuner.put_back()

    def begin(self, loop: Loop) -> None:
        """Note in the run whether it is retuned, and which variables change nothing. Warn of those."""
        if self._retunes and loop.resumed_at and not loop.stored_meta.get("retuned"):
            # Its first readings are all at the bench's frequency, and one run must not mix the two kinds.
            warn(f"{loop.writer.path} was begun without retuning, so it goes on that way")
            self._retunes = False
            self._tuner.tune(loop.surface.frequency)
        elif self._retunes:
            loop.writer.note(retuned=True)
        elif FREQUENCY in self._keywords and self._tuner.tunes_anything:
            warn(f"`move` takes {FREQUENCY}, so retuning the bench's devices is left to it")
        unmoved = [
            name for name, values in self._over.items() if len(set(values)) > 1 and not self._sets(name)
        ]
        for name in unmoved:
            warn(f"nothing moves for '{name}', so its values only label the readings; {self._remedy(name)}")
        if unmoved:
            loop.writer.note(unmoved=unmoved)

    def go_to(self, setting: Mapping[str, float]) -> None:
        """An axis whose value stays the same is left alone."""
        for name, axis in self._axes.items():
            if setting[name] != self._setting.get(name):
                self._check_arrival(name, setting[name], axis.move(setting[name]))
        if self._retunes:
            self._tuner.tune(setting[FREQUENCY])
        if self._move:
            self._move(**{name: setting[name] for name in self._keywords})
        self._setting = setting

    def _sets(self, name: str) -> bool:
        return name in self._axes or name in self._keywords or (name == FREQUENCY and self._retunes)

    def _check_arrival(self, name: str, wanted: float, reached: float | None) -> None:
        """Warn of an axis that stands nearer to another step of the scan than to the one that is stored."""
        if reached is None or reached == wanted or name in self._imprecise:
            return
        steps = [high - low for low, high in pairwise(sorted(set(self._over[name])))]
        if steps and not abs(reached - wanted) < min(steps) / 2:
            self._imprecise.add(name)
            warn(
                f"the axis {name} stands at {reached:.10g}, but the readings are stored at {wanted:.10g}; "
                "the scan's step is finer than the axis can keep to"
            )

    def _remedy(self, name: str) -> str:
        if name == FREQUENCY:
            return "that takes a receiver that can be retuned, a `generator`, or an axis of that name"
        known = [*self._axis_names, FREQUENCY]
        nearest = suggest(name, known)
        if name not in known and nearest.startswith("did you mean"):
            return nearest
        return "give the bench file an axis of that name"
