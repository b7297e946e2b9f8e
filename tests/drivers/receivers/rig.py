"""What the receivers' tests stand on: a room whose channel they set, and drivers opened as a bench would."""

import time
from dataclasses import dataclass, field

import numpy as np

from drivers.timing import PATIENCE
from irsctl.devices import Context, LinkError
from irsctl.devices.registry import load

FREQUENCY = 5.5e9
ANALYZERS = ["rs-fs", "keysight-x", "keysight-fieldfox", "siglent-ssa", "rigol-dsa", "rigol-rsa"]
WITH_CHANNEL_POWER = ["rs-fs", "keysight-x", "keysight-fieldfox"]
VNAS = ["keysight-pna", "keysight-ena", "keysight-fieldfox", "rs-znb", "copper-mountain"]


@dataclass
class Cable:
    """An Air with one path of 20 ns, whose gain [users, antennas] at the working frequency is `gain`."""

    gain: object = 0.01
    frequency: float = FREQUENCY
    transmit_dbm: float = -5.0
    noise_dbm: float = -110.0

    def channel(self, frequencies):
        turn = np.exp(-2j * np.pi * 20e-9 * (frequencies - self.frequency))
        return turn[:, None, None] * np.atleast_2d(self.gain)

    @property
    def power_dbm(self):
        return self.transmit_dbm + 10 * np.log10(np.mean(np.abs(self.gain) ** 2))


@dataclass
class Rig:
    """Opens emulators and drivers by their registered names, and closes them after the test."""

    stack: object
    folder: object
    faults: list = field(default_factory=list)
    on_fault: object = None

    def keep(self, thing):
        self.stack.callback(thing.close)
        return thing

    def emulate(self, name, air, **options):
        return self.keep(load("receiver_emulators", name)(air, **options))

    def open(self, settings, frequency=FREQUENCY, **more):
        """Every scalar goes in as text, as it does from a bench file. The time-out is long unless given."""
        given = {"timeout": PATIENCE, **settings, **more}
        keys = {k: v if isinstance(v, list) else str(v) for k, v in given.items()}
        name = keys.pop("driver")
        driver = load("generators" if name == "scpi-generator" else "receivers", name)
        return self.keep(driver(driver.Settings(**keys), Context(frequency, self._fault, self.folder)))

    def _fault(self, kind, detail):
        self.faults.append(kind)
        if self.on_fault:
            self.on_fault()


class Loop:
    """A receiver behind retries and reconnection, as the control loop holds one."""

    def __init__(self, rig, settings):
        self._rig, self._settings = rig, settings
        self._receiver = None
        self.kinds = []

    def measure(self):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            try:
                self._receiver = self._receiver or self._rig.open(self._settings)
                return self._receiver.measure()
            except LinkError as error:
                self.kinds.append(error.kind)
                if error.kind == "disconnected":
                    self.close()
        raise AssertionError(f"no reading after {self.kinds}")

    def close(self):
        if self._receiver:
            self._receiver.close()
        self._receiver = None


class Radio:
    """A handle on the device of radio.cpp. SoapySDR gives the driver the same one.

    It runs on a simulated clock, which it offers in the form of the `time` module.
    """

    def __init__(self, soapy):
        self.settings = {"driver": "soapy", "device": "driver=irstest", "latency": "2 ms"}
        self._device = soapy.Device(self.settings["device"])
        self.set(simulated=1)

    def set(self, **knobs):
        for key, value in knobs.items():
            if key == "channel":
                value = " ".join(f"{gain.real:.17g} {gain.imag:.17g}" for gain in np.ravel(value))
            self._device.writeSetting(key, str(value))

    def get(self, key):
        return float(self._device.readSetting(key))

    def monotonic(self):
        return self.get("clock")

    def sleep(self, seconds):
        self.set(clock=self.monotonic() + seconds)

    def close(self):
        self._device.close()
