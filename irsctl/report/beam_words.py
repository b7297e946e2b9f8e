"""The prediction for a shaped beam, in words."""

from irsctl.codebook.lobes import Lobe
from irsctl.codebook.outcome import LEVEL_ERROR_DB, PHASE_ERROR_DEG, BeamLevel, NullDepth, Outcome, signed_db
from irsctl.codebook.request import Request
from irsctl.surface.spot import Spot

_DEEPEST_DB = 60  # a deeper null is a coincidence of rounding, and its figure means nothing


def outcome_lines(request: Request, outcome: Outcome) -> list[str]:
    lines = []
    for beam in outcome.beams:
        lines.append(_beam_line(beam, has_rivals=len(outcome.beams) > 1))
        if beam.spot:
            lines.append(f"  {_spot_line(beam.spot)}")
    lines += map(_null_line, outcome.nulls)
    if outcome.nulls:
        lines.append("  Real nulls are shallower: coupling between cells and echoes are left out.")
    if outcome.mirror:
        before = outcome.mirror_unsuppressed
        without = f"; {signed_db(before.against_beam_db)} without suppression" if before else ""
        lines.append(f"Mirror lobe {_lobe_words(outcome.mirror)}{without}.")
    elif request.suppress_mirror:
        lines.append("No mirror lobe to suppress: it is beyond the horizon, or falls on a beam.")
    if outcome.other_lobe:
        lines.append(f"Strongest other lobe {_lobe_words(outcome.other_lobe)}.")
    return ["Predicted from the cell table:", *(f"  {line}" for line in lines)]


def _beam_line(beam: BeamLevel, has_rivals: bool) -> str:
    parts = [f"{signed_db(beam.against_pencil_db)} against a single pencil beam"]
    if has_rivals:
        parts.append(f"ratio {signed_db(beam.ratio_db)} (asked: {signed_db(beam.asked_ratio_db)})")
    kind = "Focus" if beam.spot else "Beam"
    if beam.ripple_db is not None:
        kind = "Sector"
        parts.append(f"ripple {beam.ripple_db:.1f} dB")
    return f"{kind} {beam.name}: {', '.join(parts)}."


def length_words(metres: float) -> str:
    return f"{round(metres * 1e3, 0 if metres > 0.01 else 1):g} mm" if metres < 1 else f"{metres:.3g} m"


def _spot_line(spot: Spot) -> str:
    named = {"wide": spot.width, "high": spot.height, "deep": spot.depth}
    sizes = ", ".join(f"{length_words(size)} {word}" for word, size in named.items() if size is not None)
    at_half_power = f"At half power it is {sizes}. " if sizes else ""
    if spot.peak_distance is None:
        return f"{at_half_power}In depth it has no clear ends."
    return f"{at_half_power}Its peak is {length_words(spot.peak_distance)} from the origin."


def _null_line(null: NullDepth) -> str:
    depth = f"over {_DEEPEST_DB}" if null.depth_db > _DEEPEST_DB else round(null.depth_db)
    errors = f"random cell errors of {PHASE_ERROR_DEG}° and {LEVEL_ERROR_DB} dB"
    return f"Null {null.name}: {depth} dB deep, or {round(null.depth_with_errors_db)} dB with {errors}."


def _lobe_words(lobe: Lobe) -> str:
    place = f"({round(lobe.azimuth_deg)}°, {round(lobe.elevation_deg)}°)"
    return f"{place}: {signed_db(lobe.against_beam_db)} against the strongest beam"
