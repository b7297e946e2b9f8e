"""Running the full-wave solver NEC-2 on wires over a ground plane."""

import subprocess
from pathlib import Path


def run_nec(wires, frequency, cards):
    """Its output for the `GW` cards `wires` and the further `cards`. It works in the present folder."""
    deck = ["CE", *wires, "GE 1", "GN 1", f"FR 0 1 0 0 {frequency / 1e6} 0", *cards, "EN", ""]
    Path("deck.nec").write_text("\n".join(deck))
    subprocess.run(["nec2c", "-ideck.nec", "-odeck.out"], check=True)
    return Path("deck.out").read_text()
