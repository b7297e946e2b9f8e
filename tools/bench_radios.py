"""The time of a `soapy` reading on an RTL-SDR or a HackRF, and whether it ever holds an old sample.

The vendor's real SoapySDR module runs over bench_radios.c, which stands in for its C library, so no radio
is needed or touched. No other module is loaded. For Linux, with gcc and the module installed.

Before each reading the tone is at full scale for a while, so a single sample from then is reported as
`clipped`. A sample from an earlier reading has another level, and makes this one wrong.
"""

import argparse
import ctypes
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from irsctl.devices import Context
from irsctl.devices.registry import load

# By driver: the module, and the library that it asks for.
RADIOS = {
    "rtlsdr": ("librtlsdrSupport.so", "librtlsdr.so.0"),
    "hackrf": ("libHackRFSupport.so", "libhackrf.so.0"),
}
CLIPPING = 2.0  # an amplitude at which I or Q of every sample is at full scale
LONGEST_PAUSE = 0.15  # seconds between readings; a little over one of the modules' own buffers
TOLERANCE_DB = 0.15  # the RTL-SDR module's full scale is 128 and the stand-in's 127, which takes 0.07 dB


def load_stand_in(driver: str, modules: Path, folder: Path) -> ctypes.CDLL:
    """Load it under the library's name, so that the module takes it for the real one."""
    module, library = RADIOS[driver]
    source = Path(__file__).with_suffix(".c")
    build = [
        "gcc",
        "-O2",
        "-shared",
        "-fPIC",
        f"-Wl,-soname,{library}",
        source,
        "-lm",
        "-o",
        folder / "radio",
    ]
    subprocess.run(build, check=True)
    (folder / module).symlink_to((modules / module).resolve(strict=True))
    os.environ.update(SOAPY_SDR_ROOT=str(folder), SOAPY_SDR_PLUGIN_PATH=str(folder))
    return ctypes.CDLL(str(folder / "radio"))


def run(args: argparse.Namespace, radio: ctypes.CDLL) -> None:
    faults: list[str] = []
    driver = load("receivers", "soapy")
    settings = driver.Settings(
        device=f"driver={args.driver}",
        sample_rate=args.sample_rate,
        tone_offset=args.sample_rate / 10,
        shared_clock=args.shared_clock,
    )
    receiver = driver(settings, Context(1e9, lambda kind, detail: faults.append(kind)))
    rng, seconds, wrong = np.random.default_rng(0), [], 0
    for amplitude in rng.uniform(0.05, 0.7, args.readings):
        radio.set_amplitude(ctypes.c_double(CLIPPING))
        time.sleep(rng.uniform(0, LONGEST_PAUSE))
        radio.set_amplitude(ctypes.c_double(amplitude))
        start = time.perf_counter()
        reading = receiver.measure()
        seconds.append(time.perf_counter() - start)
        wrong += abs(reading.power_dbm - 20 * np.log10(amplitude)) > TOLERANCE_DB
    receiver.close()
    print(
        f"{args.driver}: median {1e3 * np.median(seconds):.0f} ms, mean {1e3 * np.mean(seconds):.0f} ms,"
        f" {faults.count('clipped')} captures with an old sample, {len(faults)} faults in all,"
        f" {wrong} of {args.readings} readings wrong"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("driver", choices=RADIOS)
    parser.add_argument("--modules", type=Path, default="/usr/lib/x86_64-linux-gnu/SoapySDR/modules0.8")
    parser.add_argument("--readings", type=int, default=200)
    parser.add_argument("--sample-rate", type=float, default=1e6, help="in Hz")
    parser.add_argument(
        "--shared-clock", action="store_true", help="with which the stream is never restarted"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run(args, load_stand_in(args.driver, args.modules, Path(folder)))


if __name__ == "__main__":
    main()
