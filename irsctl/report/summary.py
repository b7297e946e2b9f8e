"""Results in words, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from irsctl.devices.scale import Scale


def level(power_dbm: float, relative: bool) -> str:
    """For what is always a power. A receiver's reading may be a plain figure, and needs `Scale.level`."""
    return Scale(relative).level(power_dbm)


def setting(variables: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.10g}" for name, value in variables.items())


def result_lines(result: Mapping[str, Any]) -> list[str]:
    """Sentences for what `optimize` stored."""
    scale = Scale(result["relative"], result.get("plain_unit"))
    power, baseline = scale.level(result["power_dbm"]), scale.level(result["baseline_dbm"])
    lead = f"In {result['measurements']} readings, method {result['method']}"
    if result["improved"]:
        gain = scale.change(result["baseline_dbm"], result["power_dbm"])
        lines = [f"{lead} took the {scale.quantity} from {baseline} to {power} ({gain})."]
    else:
        lines = [f"{lead} found nothing better than the starting pattern, which stays on at {power}."]
    if "transmit_dbm" in result:
        without = result.get("no_surface_dbm")
        alone = "no power would do" if without is None else f"they need {level(without, result['relative'])}"
        sinrs = ", ".join(f"{value:.1f} dB" for value in result["sinr_db"])
        needed = level(result["transmit_dbm"], result["relative"])
        lines.append(
            f"The SINR targets need {needed} of transmit power with the surface; without it {alone}."
        )
        lines.append(f"SINR measured after applying the result: {sinrs}.")
    return lines
