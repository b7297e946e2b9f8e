"""Control, measure and optimise intelligent reflecting surfaces.

Start with `open_bench`, which gives a `Bench` to set patterns, sweep and optimise with. Each job records
a `Run`, which `rank`, `fit_run`, `estimate_channels`, `plot`, `write_report` and `export_run` take.
Values are in SI units and radians unless their name or their description gives another unit.

The names here, with those of `irsctl.devices`, `irsctl.search` and `irsctl.paper`, are the public
interface. They load on first use, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from irsctl.errors import DeviceError, InfeasibleError, InputError, IrsctlError, IrsctlWarning, RunError

if TYPE_CHECKING:
    from irsctl.analysis.calibration.calibrate import calibrate
    from irsctl.analysis.estimate import estimate_channels
    from irsctl.analysis.fit import fit_run
    from irsctl.analysis.rank import rank
    from irsctl.analysis.scans.prediction import predict
    from irsctl.analysis.scans.scan import analyze_scan
    from irsctl.bench import Bench, open_bench
    from irsctl.channel.pilots import pilot_waveform
    from irsctl.config.model_file import load_model
    from irsctl.devices import Reading
    from irsctl.exchange.export import export_run
    from irsctl.exchange.importer import import_run
    from irsctl.exchange.sketch import write_firmware
    from irsctl.jobs.result import Result
    from irsctl.report.figures import plot
    from irsctl.report.page import write_report
    from irsctl.runs.run import Run, load_run
    from irsctl.runs.salvage import salvage_run
    from irsctl.search import Objective
    from irsctl.search.objectives import Priorities
    from irsctl.selection.cells import select_cells
    from irsctl.selection.select import select_modes
    from irsctl.server.serving import serve

__version__ = "0.2.0"
__all__ = [
    "Bench",
    "DeviceError",
    "InfeasibleError",
    "InputError",
    "IrsctlError",
    "IrsctlWarning",
    "Objective",
    "Priorities",
    "Reading",
    "Result",
    "Run",
    "RunError",
    "analyze_scan",
    "calibrate",
    "estimate_channels",
    "export_run",
    "fit_run",
    "import_run",
    "load_model",
    "load_run",
    "open_bench",
    "pilot_waveform",
    "plot",
    "predict",
    "rank",
    "salvage_run",
    "select_cells",
    "select_modes",
    "serve",
    "write_firmware",
    "write_report",
]
_HOMES = {
    "Bench": "bench",
    "Objective": "search",
    "Priorities": "search.objectives",
    "Reading": "devices",
    "Result": "jobs.result",
    "Run": "runs.run",
    "analyze_scan": "analysis.scans.scan",
    "calibrate": "analysis.calibration.calibrate",
    "estimate_channels": "analysis.estimate",
    "export_run": "exchange.export",
    "fit_run": "analysis.fit",
    "import_run": "exchange.importer",
    "load_model": "config.model_file",
    "load_run": "runs.run",
    "open_bench": "bench",
    "pilot_waveform": "channel.pilots",
    "plot": "report.figures",
    "predict": "analysis.scans.prediction",
    "rank": "analysis.rank",
    "salvage_run": "runs.salvage",
    "select_cells": "selection.cells",
    "select_modes": "selection.select",
    "serve": "server.serving",
    "write_firmware": "exchange.sketch",
    "write_report": "report.page",
}

if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'irsctl' has no attribute '{name}'")
        return getattr(importlib.import_module(f"irsctl.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
