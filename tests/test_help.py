"""`help()` is enough to use the public interface: it gives every parameter, and its examples work."""

import dataclasses
import doctest
import importlib
import inspect
import re

import pytest

from benches import write_traces
from irsctl.analysis.calibration.calibrate import Calibration
from irsctl.analysis.comparison.result import Comparison, Difference, Summary, Trial
from irsctl.analysis.diagnosis.result import BoardDiagnosis, Diagnosis
from irsctl.analysis.fitted_table import Fit
from irsctl.analysis.rank import Ranked
from irsctl.analysis.scans.bands import Band
from irsctl.analysis.scans.geometry import Geometry
from irsctl.analysis.scans.lobes import Beam
from irsctl.analysis.scans.prediction import Prediction
from irsctl.analysis.scans.scan import Cut, Scan
from irsctl.bench.by_hand import BenchByHand
from irsctl.bench.shaped_beam import ShapedBeam
from irsctl.codebook.lobes import Lobe
from irsctl.codebook.outcome import BeamLevel, NullDepth
from irsctl.inference.coherent.tile_channels import Channels
from irsctl.jobs.check import Finding
from irsctl.report.response_map import ResponseMap
from irsctl.runs.record import Fault
from irsctl.selection.cells import CellSelection
from irsctl.study.folder import StudyResult
from irsctl.surface.geometry import Surface
from irsctl.surface.spot import Spot
from release.interface import MADE_BY_IRSCTL, NAMED_IN_THE_MANUAL, PUBLIC_MODULES

# Users meet these as results. They are not exported, but `help()` on a result shows them.
RETURNED = (
    *(Calibration, CellSelection, Channels, Fault, Finding, Fit, Ranked, ResponseMap, StudyResult, Surface),
    *(Band, Beam, Cut, Geometry, Prediction, Scan),
    *(BoardDiagnosis, Diagnosis),
    *(Comparison, Difference, Summary, Trial),
    *(BeamLevel, Lobe, NullDepth, ShapedBeam, Spot),
)
WITH_AN_EXAMPLE = (
    *("open_bench", "Bench.steer", "Bench.apply", "Bench.measure", "Bench.check", "Objective"),
    *("Bench.sweep", "Bench.sweep_modes", "Bench.optimize", "Bench.track", "Bench.diagnose"),
    *(
        "load_run",
        "rank",
        "fit_run",
        "estimate_channels",
        "select_modes",
        "select_cells",
        "plot",
        "write_report",
    ),
    *("export_run", "import_run", "calibrate", "load_model"),
    *("discrete_response", "draw_paths", "min_power_precoder", "run_study"),
)


def own_members(cls):
    """Those of the class, and for `Bench` those of its other half too."""
    return {**vars(BenchByHand), **vars(cls)} if issubclass(cls, BenchByHand) else vars(cls)


def public_objects():
    """Every public module, function, class and method, by name."""
    homes = {module: importlib.import_module(module).__all__ for module in PUBLIC_MODULES}
    found = {cls.__name__: cls for cls in RETURNED}
    for module_name, names in (homes | NAMED_IN_THE_MANUAL).items():
        module = found[module_name] = importlib.import_module(module_name)
        for name in names:
            value = getattr(module, name)
            is_ours = getattr(value, "__module__", "").startswith("irsctl")  # type aliases are not
            if is_ours and (inspect.isfunction(value) or inspect.isclass(value)):
                found[name] = value
    for name, value in list(found.items()):
        for member in own_members(value) if inspect.isclass(value) else ():
            if not member.startswith("_") and inspect.isroutine(getattr(value, member, None)):
                found[f"{name}.{member}"] = getattr(value, member)
    return found


PUBLIC = public_objects()
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value) or inspect.ismethod(value)]
CLASSES = [name for name, value in PUBLIC.items() if inspect.isclass(value)]
EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def section(value, title):
    """The indented lines under a heading such as `Args:` in a docstring."""
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)+)", inspect.getdoc(value) or "", re.MULTILINE)
    return found[1] if found else ""


def described(value, title):
    return re.findall(r"^    \*{0,2}(\w+): \S", section(value, title), re.MULTILINE)


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_each_parameter_and_its_result(name):
    function = PUBLIC[name]
    assert function.__doc__
    assert described(function, "Args") == parameters(function)
    returns_something = inspect.signature(function).return_annotation not in (None, "None")
    assert bool(section(function, "Returns")) == returns_something


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields_and_properties(name):
    cls = PUBLIC[name]
    assert cls.__doc__ and not cls.__doc__.startswith(f"{name}(")  # which a dataclass writes for itself
    wanted = []
    if dataclasses.is_dataclass(cls):
        wanted = [field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")]
    elif "__init__" in vars(cls) and name not in MADE_BY_IRSCTL and not getattr(cls, "_is_protocol", False):
        wanted = parameters(cls.__init__)
    assert not set(wanted) - {*described(cls, "Attributes"), *described(cls, "Args")}
    properties = {key: value for key, value in own_members(cls).items() if hasattr(type(value), "__get__")}
    assert not [key for key, value in properties.items() if not key.startswith("_") and not value.__doc__]


def test_the_main_functions_have_an_example():
    assert not set(WITH_AN_EXAMPLE) - set(EXAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_works_as_it_stands(cli, name):
    """Examples run in a folder where `irsctl init` was run, and which has analyser files in `traces`."""
    cli("init")
    write_traces()
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    report = []
    results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not results.failed, "".join(report)
