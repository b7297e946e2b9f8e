"""The plot of `bench_search.py`: median loss against readings, for every method in two kinds of room."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from bench_search_rooms import FAMILIES, Trial

from irsctl.search.closing import closing_length

from irsctl.units import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

READINGS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
ROOMS = {"reference": "A room with a few strong paths", "rich": "Rich scattering: every cell independent"}
# Label and colour. The colours are Okabe and Ito's, which colour-blind readers can tell apart.
LINES = {
    "auto": ("irsctl auto", "#0072B2"),
    "csm": ("conditional sample mean", "#D55E00"),
    "cell": ("cell by cell", "#E69F00"),
    "row-column": ("rows and columns", "#009E73"),
    "beam": ("hierarchical beams", "#CC79A7"),
    "tile-ao": ("tile-wise AO", "#56B4E9"),
    "tile-greedy": ("tile-wise greedy", "#444444"),
    "random": ("best of random", "#999999"),
}


def losses(family: str, method: str, seed: int) -> list[float]:
    """One room's loss at each of READINGS."""
    trial = Trial(FAMILIES[family][0], seed)
    if method.startswith("tile"):  # these divide the budget among the tiles, so each budget is its own run
        return [trial.loss_db(trial.search(method, count).best()) for count in READINGS]
    trial.search(method, READINGS[-1])
    return [trial.loss_db(trial.choices[: count - closing_length(count - 1)][-1]) for count in READINGS]


def plot(path: Path, rooms: int) -> None:
    curves = {
        family: {
            method: np.array([losses(family, method, seed) for seed in range(rooms)]) for method in LINES
        }
        for family in ROOMS
    }
    print("readings", *READINGS)
    for family, methods in curves.items():
        for method, values in methods.items():
            print(family, method, *np.median(values, axis=0).round(2))
    save(path, curves, rooms)


def save(path: Path, curves: dict[str, dict[str, Floats]], rooms: int) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.9), dpi=150, layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (family, title) in zip(panels, ROOMS.items(), strict=True):
        _panel(axes, title, curves[family])
    reached = float(np.median(curves["reference"]["auto"][:, READINGS.index(48)]))
    panels[0].plot(48, reached, "o", color=LINES["auto"][1], markersize=9, markeredgecolor="white", zorder=6)
    panels[0].text(25, reached + 1.1, "48 readings", color=LINES["auto"][1], fontweight="bold")
    panels[0].set_ylabel("dB short of the best possible pattern", fontsize=11)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False, labelspacing=1
    )
    figure.supxlabel(
        f"Simulated: 16×16 one-bit cells at 5.5 GHz, power readings only. Median of {rooms} rooms; "
        "the band spans the 10th to the 90th percentile.",
        fontsize=9.5,
        color="#555555",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def _panel(axes: "Axes", title: str, curves: dict[str, Floats]) -> None:
    for method, (label, colour) in LINES.items():
        style = {"linewidth": 3.2, "zorder": 5} if method == "auto" else {"linewidth": 1.5}
        dashes = ":" if method == "tile-greedy" else "-"
        axes.plot(READINGS, np.median(curves[method], axis=0), dashes, color=colour, label=label, **style)
    colour = LINES["auto"][1]
    axes.fill_between(
        READINGS, *np.percentile(curves["auto"], [10, 90], axis=0), color=colour, alpha=0.13, lw=0
    )
    axes.set(xscale="log", xlim=(READINGS[0], READINGS[-1]), ylim=(17, -0.6), xlabel="power readings")
    ticks = (8, 16, 32, 64, 128, 256, 512, 1024)
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.minorticks_off()
    axes.set_title(title, loc="left", fontsize=12, fontweight="bold")
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)
