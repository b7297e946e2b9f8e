"""The complex readings of a mode sweep or of a coherent search, live or stored, to channels."""

from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np

from irsctl.analysis.level import bench_gains
from irsctl.channel.drift import is_trackable, remove_drift
from irsctl.codebook.modes import Codebook
from irsctl.devices.flags import RESTARTED
from irsctl.errors import InputError, warn
from irsctl.exchange.run_argument import RunLike
from irsctl.inference.aperture import Aperture
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.coherent.channel_fit import FEWEST_READINGS, ChannelFit
from irsctl.inference.coherent.tile_channels import Channels, from_differences, from_fit
from irsctl.runs.record import Record, Role
from irsctl.runs.run import Run, as_run, codebook_of, partial_note, records_of, roles_in, surface_of
from irsctl.surface.geometry import Surface, live_controls
from irsctl.surface.hexcode import from_hex
from irsctl.units import Complexes, Integers, to_db

MODE_SWEEP_ROLES = frozenset((Role.REFERENCE, Role.SCAN, Role.JOINT, Role.TILE))
FITTED_ROLES = MODE_SWEEP_ROLES | {Role.PROBE}


def estimate_channels(run: RunLike) -> Channels:
    """Estimate the direct channel, and one channel for each tile and mode.

    Args:
        run: A mode sweep from a receiver that has phase, or an `optimize` run of the method "coherent",
            "best", "ao" or "greedy". Its file, or the result of `optimize`, will do too.

    Returns:
        The channels as complex amplitude gains, ready for `select_modes`: `direct` [users, antennas]
        and `tiles` [tiles, modes, users, antennas], with their error `error_db`.

    Raises:
        InputError: The run holds no such readings with phases, or too few.
        DeviceError: The phase moved too fast between readings to be tracked.

    Example:
        >>> import irsctl
        >>> with open("coherent.yaml", "w") as file:
        ...     print("frequency: 5.5 GHz", file=file)
        ...     print("boards: [{model: open-source-ris, port: sim}]", file=file)
        ...     print("tile: [8, 8]", "codebook: [4, 4, 2]", sep="\\n", file=file)
        >>> with irsctl.open_bench("coherent.yaml") as bench:
        ...     channels = irsctl.estimate_channels(bench.sweep_modes("modes.run"))
        >>> channels.tiles.shape
        (4, 32, 1, 1)
    """
    run = as_run(run)
    roles = roles_in(run)
    if not roles & FITTED_ROLES:
        cause = "holds powers but no phases" if Role.MODE in roles else "is not a mode sweep"
        hint = "with a coherent receiver, run `sweep` without --patterns, or `optimize --method coherent`"
        raise InputError(f"{run.path} {cause}", hint)
    if not roles & {Role.JOINT, Role.PROBE}:
        return _from_full_sweep(run)
    surface, codebook, records = surface_of(run), codebook_of(run), records_of(run)
    if note := partial_note(run):
        warn(note)
    fit = SurfaceFit(surface, codebook)
    fit.update(records)
    if fit.fit.unanchored:
        warn(f"{no_anchor_words(fit.fit)}, so the channels may be far further out than their error says")
    return fit.channels(records)


def no_anchor_words(fit: ChannelFit) -> str:
    """What to tell the user of a fit that has `unanchored` receivers."""
    users = ", ".join(str(receiver + 1) for receiver in fit.unanchored)
    return (
        f"the radios share no clock, and the direct channel is too weak to take the phase from (user {users})"
    )


class SurfaceFit:
    """The channel through each control of a surface, kept up to date with the readings of a run.

    Attributes:
        fit: The posterior, for the live controls.
    """

    def __init__(self, surface: Surface, codebook: Codebook) -> None:
        self._surface = surface
        self._codebook = codebook
        with one_thread():
            aperture = Aperture.of_live_controls(surface, surface.frequency)
        # The seed is fixed, so that a run always gives the same estimate.
        self.fit = ChannelFit(aperture, np.random.default_rng(0))

    def update(self, records: Sequence[Record]) -> None:
        """Fit all of a run's readings so far."""
        is_free = has_free_phases(records)
        records, channels = steady_channels(records, with_baseline=True)
        if len(records) < FEWEST_READINGS:
            raise InputError(f"{len(records)} readings are too few to estimate channels from")
        with one_thread():
            self.fit.update(live_states(self._surface, records), channels, is_free)

    def channels(self, records: Sequence[Record]) -> Channels:
        """The channels of the tiles, as of the last update. `records` say which modes were measured."""
        with one_thread():
            return from_fit(self.fit, self._surface, self._codebook, _joint_modes(records, self._codebook))


def _from_full_sweep(run: Run) -> Channels:
    """Each reading has one tile in one mode and the rest in the reference state, or all in that state."""
    tile_count, mode_count = len(surface_of(run).tiles), len(codebook_of(run))
    records, channels = steady_channels(records_of(run))
    by_mode = np.full((tile_count, mode_count, *channels.shape[1:]), np.nan, complex)
    references = []
    for record, channel in zip(records, channels, strict=True):
        if record.role is Role.TILE and record.modes and max(record.modes) >= 0:
            by_mode[np.argmax(record.modes), max(record.modes)] = channel
        else:
            references.append(channel)
    if np.isnan(by_mode).any():
        cause = partial_note(run) or f"{run.path} lacks some modes"
        raise InputError(cause, "finish it with `sweep --resume`")
    return from_differences(np.array(references), by_mode)


def _segments(records: Sequence[Record]) -> Integers:
    """The phase may jump wherever the radios were restarted, so drift is followed within each segment."""
    return np.cumsum([RESTARTED in record.reading.flags for record in records])


def usable_records(records: Sequence[Record]) -> list[Record]:
    """All but those that needed a phase reference, and were cut off from any by two breaks."""
    segments = _segments(records)
    referenced = set(segments[[record.role is Role.REFERENCE for record in records]])
    pairs = zip(records, segments, strict=True)
    return [record for record, segment in pairs if not referenced or segment in referenced]


def has_free_phases(records: Sequence[Record]) -> bool:
    """Whether this is a coherent search that takes its phases from its antennas, and not from references."""
    is_reference = [record.role is Role.REFERENCE for record in records]
    if not any(is_reference) or not any(record.role is Role.PROBE for record in records):
        return False
    references = np.array([record.reading.channel for record in compress(records, is_reference)])
    if references.shape[2] == 1:
        return False
    roles = [record.role for record in records if record.role in FITTED_ROLES]
    have_ended = (Role.PROBE, Role.PROBE) in pairwise(roles)
    return have_ended or not is_trackable(references, _segments(records)[is_reference])


def steady_channels(records: Sequence[Record], with_baseline: bool = False) -> tuple[list[Record], Complexes]:
    """The records that are for a fit, and their channels [n, users, antennas], with phase drift taken out.

    Where the bench's gain changed at a break, all channels are as it would read them in the end.
    `with_baseline` counts the run's first reading too, if a shared clock gives its phase a meaning.
    A run that `has_free_phases` keeps its phases as they were read.
    """
    is_free = has_free_phases(records)
    is_own = [record.role in FITTED_ROLES for record in records]
    is_own[0] |= with_baseline and records[0].reading.shared_clock
    gains = bench_gains(records)
    segments = _segments(records)[is_own]
    records = [record for record, own in zip(records, is_own, strict=True) if own]
    channels = np.array([record.reading.channel for record in records])
    channels = channels * (gains[-1] / gains[is_own])[..., None]
    is_reference = np.array([record.role is Role.REFERENCE for record in records])
    if is_reference.any() and not is_free:
        channels = remove_drift(channels, is_reference, segments)
    keep = ~is_reference & np.isfinite(channels).all(axis=(1, 2))
    return [record for record, kept in zip(records, keep, strict=True) if kept], channels[keep]


def live_states(surface: Surface, records: Sequence[Record]) -> Integers:
    """[readings, live controls], the states that were read. A byte each keeps a large surface's small."""
    cells = surface.control_cells[live_controls(surface)]
    patterns = (from_hex(record.pattern_hex, surface.shape, surface.state_count) for record in records)
    return np.array([pattern.ravel()[cells].astype(np.uint8) for pattern in patterns])


def _joint_modes(records: Sequence[Record], codebook: Codebook) -> Integers | None:
    """The modes whose slopes were measured on every tile, each with all its phases, if there are any."""
    phases = codebook.shape[2]
    measured = np.unique([record.modes or () for record in records if record.role is Role.JOINT])
    if not measured.size:
        return None
    slopes = np.unique(measured // phases)
    return (slopes[:, None] * phases + np.arange(phases)).ravel().astype(int)


def strongest_mode_db(channels: Channels) -> float:
    """The mean gain of one coefficient of the strongest mode, on the scale of `channels.error_db`."""
    return float(to_db(np.mean(np.abs(channels.tiles) ** 2, axis=(0, 2, 3)).max()))
