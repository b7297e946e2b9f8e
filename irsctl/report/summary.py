"""Results in words, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any


def level(power_dbm: float, relative: bool) -> str:
    return f"{power_dbm:.1f} {'dB (relative)' if relative else 'dBm'}"


def setting(variables: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.10g}" for name, value in variables.items())


def result_lines(result: Mapping[str, Any]) -> list[str]:
    """Sentences for what `optimize` stored."""
    power, baseline = (level(result[key], result["relative"]) for key in ("power_dbm", "baseline_dbm"))
    lead = f"In {result['measurements']} readings, method {result['method']}"
    if result["improved"]:
        lines = [f"{lead} took the power from {baseline} to {power} ({result['gain_db']:+.1f} dB)."]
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
