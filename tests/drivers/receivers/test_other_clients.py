"""Our emulators, driven by clients that other people wrote for the real instruments."""

import os

import numpy as np
import pytest

from drivers.timing import PATIENCE, needs_pty
from irsctl_drivers.generators.scpi_generator_emulator import ScpiGeneratorEmulator

PATIENCE_MS = 1000 * PATIENCE
LINES = {"timeout": PATIENCE_MS, "visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}


@pytest.fixture
def skrf_vna(rig):
    def connect(module, name, resource):
        clients = pytest.importorskip(f"skrf.vi.vna.{module}", reason="needs a newer scikit-rf")
        vna = getattr(clients, name)(resource)
        rig.keep(vna._resource)
        vna.timeout = PATIENCE_MS
        return vna

    return connect


def band(points):
    import skrf

    return skrf.Frequency(5.4, 5.6, points, unit="GHz")


def assert_through(network, air):
    np.testing.assert_allclose(network.s[:, 0, 0], air.channel(network.f)[:, 0, 0], rtol=0.01)


@pytest.mark.parametrize(
    ("dialect", "module", "name"),
    [
        ("keysight-pna", "keysight", "PNA"),
        ("rs-znb", "rohde_schwarz", "ZVA"),
        ("copper-mountain", "cmt.cobalt", "Cobalt"),
    ],
)
def test_scikit_rf_reads_the_vna(rig, air, skrf_vna, dialect, module, name):
    emulator = rig.emulate("scpi-vna", air, dialect=dialect)
    vna = skrf_vna(module, name, emulator.settings["resource"])
    vna.ch1.frequency = band(101)
    assert_through(vna.ch1.get_sdata(2, 1), air)
    assert not emulator.instrument.errors


def test_scikit_rf_reads_the_fieldfox(rig, air, skrf_vna):
    emulator = rig.emulate("scpi-vna", air, dialect="keysight-fieldfox")
    vna = skrf_vna("keysight", "FieldFox", emulator.settings["resource"])
    vna.frequency, vna.if_bandwidth, vna.is_continuous = band(101), 1000, False
    vna.define_measurement(1, "S21")
    vna.active_trace = 1
    vna.sweep()
    np.testing.assert_allclose(vna.active_trace_sdata, air.channel(vna.frequency.f)[:, 0, 0], rtol=0.01)
    assert not emulator.instrument.errors


@needs_pty
def test_scikit_rf_reads_the_nanovna(rig, air, skrf_vna):
    port = os.path.realpath(rig.emulate("nanovna-v2", air).settings["port"])
    vna = skrf_vna("nanovna", "NanoVNAv2", f"ASRL{port}::INSTR")
    vna.frequency = band(301)
    assert vna.id == "2"
    assert_through(vna.get_sdata(2, 1), air)


def test_pymeasure_reads_the_ena(rig, air):
    from pymeasure.instruments.agilent.agilentE5062A import AgilentE5062A

    air.frequency = 2e9  # the E5062A stops at 3 GHz
    emulator = rig.emulate("scpi-vna", air, dialect="keysight-ena", sweep_time=0.02)
    vna = AgilentE5062A(emulator.settings["resource"], **LINES)
    rig.keep(vna.adapter)
    channel = vna.channels[1]
    channel.start_frequency, channel.stop_frequency, channel.scan_points = 1.9e9, 2.1e9, 101
    channel.traces[1].parameter = "S21"
    vna.trigger_source = "BUS"
    vna.trigger_single()
    vna.wait_for_complete()
    np.testing.assert_allclose(channel.frequencies, np.linspace(1.9e9, 2.1e9, 101))
    vna.write("CALC1:DATA:SDAT?")
    trace = channel._read_binary_data().view(complex)
    np.testing.assert_allclose(trace, air.channel(channel.frequencies)[:, 0, 0], rtol=0.01)
    assert vna.pop_err()[0] == 0


def test_pymeasure_reads_the_analyser_which_latches_at_the_trigger(rig, air):
    from pymeasure.instruments.rohdeschwarz.fsseries import FSL

    analyser = FSL(rig.emulate("scpi-analyzer", air).settings["resource"], **LINES)
    rig.keep(analyser.adapter)
    analyser.freq_center, analyser.freq_span, analyser.continuous_sweep_enabled = 5.5001e9, 1e6, False
    analyser.single_sweep()
    marker = analyser.create_marker()
    marker.to_peak()
    assert (marker.x, marker.y) == (5.5e9, pytest.approx(-45, abs=0.05))
    frequencies, levels = analyser.read_trace()
    assert frequencies[levels.argmax()] == pytest.approx(5.5e9, abs=1)
    air.gain = 0.1
    assert marker.y == pytest.approx(-45, abs=0.05)
    analyser.single_sweep()
    assert marker.y == pytest.approx(-25, abs=0.05)
    assert analyser.check_errors() == []


@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_pymeasure_sets_the_generator(rig):
    from pymeasure.instruments.agilent import Agilent8257D

    emulator = rig.keep(ScpiGeneratorEmulator())
    generator = Agilent8257D(emulator.settings["resource"], **LINES)
    rig.keep(generator.adapter)
    generator.frequency, generator.power = 5.5e9, -7
    generator.enable()
    assert (generator.frequency, generator.power, generator.is_enabled) == (5.5e9, -7, True)
    assert emulator.rf_on
    generator.enable_amplitude_modulation()
    generator.enable_pulse_modulation()
    assert (generator.has_modulation, generator.has_amplitude_modulation, generator.has_pulse_modulation) == (
        True,
        True,
        True,
    )
    assert not emulator.instrument.errors


def test_rsinstrument_reads_channel_power_and_sees_errors(rig, air):
    from RsInstrument import RsInstrument, StatusException

    resource = rig.emulate("scpi-analyzer", air).settings["resource"]
    analyser = rig.keep(RsInstrument(resource, id_query=True, options="SelectVisa=socket"))
    assert analyser.full_instrument_model_name.startswith("FSV")
    analyser.write("SENSe:FREQuency:CENTer 5.5 GHz;SPAN 1MHz;:calc:mark:func:pow:sel cpow")
    analyser.query("INIT;*OPC?")
    assert analyser.query_float("CALC:MARK:FUNC:POW:RES? CPOW") == pytest.approx(air.power_dbm, abs=0.05)
    with pytest.raises(StatusException, match="Undefined header"):
        analyser.write("FREQ:CENT 1e9;FREQ:SPAN 1e6")  # without a colon, this is FREQ:FREQ:SPAN
