"""Results in words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from irsctl.devices.scale import Scale
from irsctl.runs.cards import change_words, result_caveats
from irsctl.runs.words import value_words
from irsctl.units import counted

_WIDE_SPAN_DB = 3  # more than the jitter of most receivers
_LEAST_SAVING_TO_TELL_DB = 0.05  # less would be printed as 0.0


def level(power_dbm: float, relative: bool) -> str:
    """For what is always a power. A receiver's reading may be a plain figure, and needs `Scale.level`."""
    return Scale(relative).level(power_dbm)


def setting(variables: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value_words(name, value)}" for name, value in variables.items())


def stored_in(count: int, path: object) -> str:
    return f"{counted(count, 'reading')} {'is' if count == 1 else 'are'} in {path}"


def result_lines(result: Mapping[str, Any]) -> list[str]:
    """Sentences for what `optimize` stored."""
    scale = Scale(result["relative"], result.get("plain_unit"))
    power, baseline = scale.level(result["power_dbm"]), scale.level(result["baseline_dbm"])
    lead = f"In {counted(result['measurements'], 'reading')}, method {result['method']}"
    if result["improved"] and "score" in result:
        lines = [f"{lead} {_on_score(result, scale)}"]
    elif result["improved"]:
        gain = change_words(result, scale)
        lines = [f"{lead} took the {scale.quantity} from {baseline} to {power} ({gain})."]
    else:
        lines = [f"{lead} found nothing better than the starting pattern, which stays on at {power}."]
    if "powers_dbm" in result and "transmit_dbm" not in result:
        lines += _receiver_lines(result, scale)
    lines += result_caveats(result)
    if "transmit_dbm" in result:
        without = result.get("no_surface_dbm")
        alone = "no power would do" if without is None else f"they need {level(without, result['relative'])}"
        sinrs = ", ".join(f"{value:.1f} dB" for value in result["sinr_db"])
        needed = level(result["transmit_dbm"], result["relative"])
        lines.append(
            f"The SINR targets need {needed} of transmit power with the surface; without it {alone}."
        )
        lines.append(f"SINR measured after applying the result: {sinrs}.")
    if (saving_db := result.get("coherent_saving_db", 0)) >= _LEAST_SAVING_TO_TELL_DB:
        lines.append(f"By the fit, method coherent would need about {saving_db:.1f} dB less.")
    elif "coherent_saving_db" in result:
        lines.append("By the fit, method coherent would save next to nothing more.")
    return lines


def _on_score(result: Mapping[str, Any], scale: Scale) -> str:
    if "separation_db" in result:
        power, separation_db = scale.level(result["power_dbm"]), result["separation_db"]
        return f"gave the boosted receivers {power}, and the nulled ones {separation_db:.1f} dB less."
    return f"took the objective's score from {result['baseline_score']:.4g} to {result['score']:.4g}."


def _receiver_lines(result: Mapping[str, Any], scale: Scale) -> list[str]:
    lines = []
    pairs = zip(result["baseline_powers_dbm"], result["powers_dbm"], strict=True)
    for number, (before_dbm, after_dbm) in enumerate(pairs, 1):
        change = f" ({scale.change(before_dbm, after_dbm)})" if result["improved"] else ""
        lines.append(f"Receiver {number} reads {scale.level(after_dbm)}{change}.")
        if "spans_db" in result and (span_db := result["spans_db"][number - 1]) >= _WIDE_SPAN_DB:
            lines[-1] += (
                f" That is a rough mean: its readings span {span_db:.0f} dB, as they do near the noise."
            )
    return lines


def method_lines(methods: Sequence[Mapping[str, Any]], no_surface_dbm: float | None) -> list[str]:
    """A table of the methods that `demo` compared."""
    rows = [("no surface", "", no_surface_dbm)]
    rows += [(each["method"], each["measurements"], each["transmit_dbm"]) for each in methods]
    lines = [f"  {'method':<12}{'readings':>8}{'transmit power':>16}{'saved':>10}"]
    for name, readings, power_dbm in rows:
        power = "none is enough" if power_dbm is None else f"{power_dbm:.1f} dBm"
        saved = ""
        if readings and power_dbm is not None and no_surface_dbm is not None:
            saved = f"{no_surface_dbm - power_dbm:.1f} dB"
        lines.append(f"  {name:<12}{readings:>8}{power:>16}{saved:>10}".rstrip())
    return lines
