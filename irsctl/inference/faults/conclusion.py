"""From a survey's fits to what can be said of the wiring and of each control."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from irsctl.inference.faults.coupling import Coupling, neighbour_pairs
from irsctl.inference.faults.estimates import GainEstimates
from irsctl.inference.faults.gain_fit import GainFit
from irsctl.inference.faults.layout_search import LayoutFinding, contenders, find_layout
from irsctl.inference.faults.layouts import Layout, Layouts
from irsctl.inference.faults.orientation import Obstacle, OrientationFinding, find_orientation
from irsctl.inference.faults.room_fit import DECISIVE, RoomFitter, mean_power
from irsctl.inference.faults.survey import Survey
from irsctl.inference.faults.verdicts import Verdict, Verdicts, judge, silent_boards
from irsctl.surface.beam import End
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, Integers

_LAST_ITERATIONS = 3  # the fits of a survey are kept short, and have not quite settled
# A bit order is out if its fit leaves this many times as much of the readings unexplained as the best.
_WORSE_FIT = 2.0
_CLEAR_FIT = 0.1  # an unexplained share
# The patterns are heard if the gains have this many times the power of their errors along the better axis.
_LEAST_SIGNAL_TO_NOISE = 1.0
_MOST_UNEXPLAINED = 0.6  # and if the fit predicts the readings; on pure noise this share is about 1
# Of the power, in the strongest path. Several paths of like strength can mimic another wiring by chance.
_DOMINANCE_TO_REWIRE = 0.35
_EVIDENCE_TO_REWIRE = 25  # above DECISIVE, since the best of many layouts has had many chances
_FEEDBACK_ROUNDS = 2  # of fitting the readings again, with the paths and the verdicts as the gains' prior


@dataclass(frozen=True, eq=False)
class Conclusion:
    """All that a survey shows.

    Attributes:
        is_heard: Whether the readings follow the patterns at all. If not, nothing else is known.
        uses_phase: Whether complex readings were fitted.
        follows_table: Whether the cells' states reflect roughly as their table says.
        wild_count: How many readings were set aside.
        is_smooth: Whether a few paths describe the gains under `layout`. If not, that is the stated one.
        dominance: The strongest path's share of the power.
        layout: How the bench is wired.
        rivals: Other layouts that fit about as well, mirror images and turns aside.
        orientation: Which of those agree with the antennas' positions.
        is_reoriented: Whether those rule out the image that is nearest to the files.
        board_offsets: [boards - 1], in radians, by which that path's phase jumps from the first board.
        silent_boards: The indices of those that do nothing, while another works.
        verdicts: [controls], each a `Verdict`, by the control's true place under `layout`.
        gains: [controls], likewise, against their rms.
    """

    is_heard: bool
    uses_phase: bool
    follows_table: bool
    wild_count: int
    is_smooth: bool
    dominance: float
    layout: Layout
    rivals: list[Layout]
    orientation: OrientationFinding
    is_reoriented: bool
    board_offsets: Floats
    silent_boards: list[int]
    verdicts: Integers
    gains: Complexes

    @property
    def is_complete(self) -> bool:
        """Whether every control has a verdict."""
        return bool((self.verdicts != Verdict.UNDECIDED).all())


@dataclass(frozen=True, eq=False)
class _Candidate:
    """One bit order, with its fit and the best layout under it."""

    fit: GainFit
    layouts: Layouts
    finding: LayoutFinding


def conclude(survey: Survey, ends: tuple[End, End] | None) -> Conclusion:
    """Judge the survey so far, which may go on afterwards. `ends` are the source and the target."""
    surface, fitter = survey.surface, RoomFitter(survey.aperture)
    widening = survey.fits[survey.leader].overconfidence
    fits = _settled_fits(survey)
    leader = min(fits.values(), key=lambda fit: fit.unexplained_share)
    if not _is_heard(leader, widening):
        return _nothing_known(surface, leader)

    candidates = _candidates(surface, fits, fitter, widening)
    chosen, *others = contenders({each: each.finding.room for each in candidates}, candidates[0])
    is_smooth = _is_convincing(surface, chosen)
    if not is_smooth:
        chosen = candidates[0]
        # With no paths to speak for another bit order, only a clear fit can.
        is_clear = chosen.fit.follows_table and widening * chosen.fit.unexplained_share < _CLEAR_FIT
        if chosen.layouts.stated != Layouts(surface).stated and not is_clear:
            return _nothing_known(surface, leader)
        return _under(chosen, survey, fitter, ends, rivals=[], is_smooth=False)
    rivals = [chosen.layouts.plainest_image(rival) for rival in chosen.finding.rivals]
    rivals += [other.finding.best for other in others]
    return _under(chosen, survey, fitter, ends, rivals=rivals, is_smooth=True)


def _under(
    chosen: _Candidate,
    survey: Survey,
    fitter: RoomFitter,
    ends: tuple[End, End] | None,
    *,
    rivals: list[Layout],
    is_smooth: bool,
) -> Conclusion:
    """Judge the controls and the orientation under the chosen layout, or the stated one if none is smooth."""
    surface, fit, layouts = survey.surface, chosen.fit, chosen.layouts
    widening = survey.fits[survey.leader].overconfidence
    layout = layouts.plainest_image(chosen.finding.best) if is_smooth else layouts.stated
    senders = np.argsort(layouts.places(layout))
    estimates, verdicts = _judged(fit, senders, fitter, surface, widening)
    room = verdicts.room
    orientation = OrientationFinding([], Obstacle.NO_DOMINANT_PATH if ends else Obstacle.NO_POSITIONS)
    if ends and is_smooth:
        may_be_conjugate = not survey.uses_phase and surface.state_count == 2
        orientation = find_orientation(surface, layouts, layout, room, fitter, ends, may_be_conjugate)
    final = orientation.layouts[0] if orientation.layouts else layout
    # For each true place under the final layout, its place under that which was judged.
    judged_at = layouts.places(layout)[np.argsort(layouts.places(final))]
    estimates = estimates.take(judged_at)
    has_path = is_smooth and len(room.paths) > 0
    return Conclusion(
        is_heard=True,
        uses_phase=fit.uses_phase,
        follows_table=fit.follows_table,
        wild_count=_wild_count(fit),
        is_smooth=is_smooth,
        dominance=room.strongest_share,
        layout=final,
        rivals=rivals,
        orientation=orientation,
        is_reoriented=bool(orientation.layouts) and layout not in orientation.layouts,
        board_offsets=room.paths[room.strongest, 1:][fitter.offset_terms].real if has_path else np.zeros(0),
        silent_boards=silent_boards(estimates, survey.aperture.boards),
        verdicts=verdicts.verdicts[judged_at],
        gains=_shown_gains(estimates),
    )


def _settled_fits(survey: Survey) -> dict[tuple[bool, ...], GainFit]:
    """Copies of the survey's fits. Each starts from the leader's phases, so that none loses by bad luck."""
    fits = deepcopy(survey.fits, {id(survey.aperture): survey.aperture})
    leader = fits[survey.leader]
    leader.refine(_LAST_ITERATIONS)
    for fit in fits.values():
        if fit is not leader:
            fit.restart_from(leader)
            fit.refine(2 * _LAST_ITERATIONS)
    return fits


def _is_heard(fit: GainFit, widening: float) -> bool:
    estimates = fit.estimates().widened(widening)
    error_power = 2 * np.median(estimates.variances[:, 0])
    is_clear = mean_power(estimates, np.ones(len(estimates))) > _LEAST_SIGNAL_TO_NOISE * error_power
    return bool(is_clear and fit.unexplained_share < _MOST_UNEXPLAINED)


def _nothing_known(surface: Surface, fit: GainFit) -> Conclusion:
    return Conclusion(
        is_heard=False,
        uses_phase=fit.uses_phase,
        follows_table=True,
        wild_count=0,
        is_smooth=False,
        dominance=0.0,
        layout=Layouts(surface).stated,
        rivals=[],
        orientation=OrientationFinding([], Obstacle.NO_DOMINANT_PATH),
        is_reoriented=False,
        board_offsets=np.zeros(0),
        silent_boards=[],
        verdicts=np.full(surface.control_count, Verdict.UNDECIDED),
        gains=np.zeros(surface.control_count, complex),
    )


def _candidates(
    surface: Surface, fits: dict[tuple[bool, ...], GainFit], fitter: RoomFitter, widening: float
) -> list[_Candidate]:
    """The bit orders that explain the readings. One that has to bend the cell table is a last resort."""
    least = min(fit.unexplained_share for fit in fits.values())
    good = {flips: fit for flips, fit in fits.items() if fit.unexplained_share <= _WORSE_FIT * least}
    candidates = []
    for flips, fit in good.items():
        if fit.follows_table or not any(other.follows_table for other in good.values()):
            layouts = Layouts(surface, flips)
            finding = find_layout(surface, layouts, fit.estimates().widened(widening), fitter)
            candidates.append(_Candidate(fit, layouts, finding))
    return candidates


def _is_convincing(surface: Surface, candidate: _Candidate) -> bool:
    """Whether the paths speak for the candidate's layout. It takes more to overrule the files."""
    room = candidate.finding.room
    if candidate.finding.best == Layouts(surface).stated:
        return room.is_smooth
    follows_table = candidate.fit.follows_table or candidate.layouts.stated == Layouts(surface).stated
    is_strong = room.strongest_share > _DOMINANCE_TO_REWIRE and room.log_evidence > _EVIDENCE_TO_REWIRE
    return room.is_smooth and is_strong and follows_table


def _judged(
    fit: GainFit, senders: Integers, fitter: RoomFitter, surface: Surface, widening: float
) -> tuple[GainEstimates, Verdicts]:
    """Judge the gains at their true places, to which `senders` [controls] send.

    What the paths say of all other gains leaves more of the readings to speak for each single one.
    """
    lines = _lines_of(surface)
    pairs = [senders[each] for each in neighbour_pairs(surface)]
    estimates = fit.estimates().widened(widening).take(senders)
    verdicts = judge(estimates, fitter, lines)
    places = np.argsort(senders)
    for _ in range(_FEEDBACK_ROUNDS if verdicts.room.log_evidence > DECISIVE else 0):
        fit.set_prior(verdicts.means[places], verdicts.variances[places])
        fit.set_coupling(Coupling(verdicts.means[places], verdicts.working[places], pairs))
        fit.refine(_LAST_ITERATIONS)
        estimates = fit.estimates().widened(widening).take(senders)
        verdicts = judge(estimates, fitter, lines)
    return estimates, verdicts


def _lines_of(surface: Surface) -> list[Integers]:
    """The controls of each row and column, on the boards whose cells have a control each."""
    lines: list[Integers] = []
    for board, block in zip(surface.boards, surface.blocks, strict=True):
        if board.model.control == "cell" and min(board.shape) > 1:
            lines += [*surface.controls[block], *surface.controls[block].T]
    return lines


def _wild_count(fit: GainFit) -> int:
    return int(np.sum(fit.credibility < 0.5))


def _shown_gains(estimates: GainEstimates) -> Complexes:
    """With a prior that knows nothing of paths or verdicts, so that a map shows what was measured."""
    power = mean_power(estimates, np.ones(len(estimates)))
    gains, _ = estimates.posterior(np.zeros(len(estimates), complex), np.full(len(estimates), power))
    return gains / np.sqrt(np.mean(np.abs(gains) ** 2))
