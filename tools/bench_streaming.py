"""How close streaming comes to the limit of the serial line.

Each board's emulator is paced at the model's baud rate and runs in a process of its own. The real
driver writes random patterns, waiting for each acknowledgement, and the whole batch is timed by the wall
clock. The wire's limit is the rate if only the bytes of the request and of its acknowledgement took time,
at ten bits each; both are counted on the port. The share for requests alone is shown too, although no
protocol that waits for acknowledgements can reach it. Every write wakes two processes, so run this on an
idle machine: a share far below that of the median write means that it was busy.
"""

import argparse
import time
from contextlib import closing
from dataclasses import replace
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection

import numpy as np
import serial
from awake import awake

from irsctl.config.model_file import load_model
from irsctl.devices import BoardModel, Context
from irsctl.devices.registry import load
from irsctl.units import Pattern

MODELS = ["open-source-ris", "generic-pin-1bit", "generic-pin-2bit", "generic-varactor-3bit", "paper-surface"]


def acknowledgement_size(port: str, request: bytes, baud: int) -> int:
    with serial.Serial(port, timeout=0.5 + 10 * len(request) / baud) as line:
        line.write(request)
        return len(line.read(100))


def serve(model: BoardModel, host: Connection) -> None:
    """Send the emulator's settings and then, when asked, every pattern that it latched."""
    latched: list[Pattern] = []
    with closing(load("board_emulators", model.driver)(model, latched.append, paced=True)) as emulator:
        host.send(emulator.settings)
        host.recv()
    host.send(latched)


def measure(model: BoardModel, seconds: float) -> str:
    emulator, host = Pipe()
    Process(target=serve, args=(model, host), daemon=True).start()
    host.close()
    driver = load("boards", model.driver)
    settings = driver.Settings(**emulator.recv())
    request = driver.encode(model, settings, np.zeros(model.shape, int))
    reply_size = acknowledgement_size(settings.port, request, model.baud)
    limit = model.baud / 10 / (len(request) + reply_size)
    shape = (max(round(seconds * limit), 1), model.control_count)
    states = np.random.default_rng(0).integers(len(model.cell_table.states), size=shape)
    patterns = states.take(model.controls, axis=1)
    with closing(driver(model, settings, Context(frequency=5.5e9))) as board:
        times = [time.perf_counter()]
        for pattern in patterns:
            board.write(pattern)
            times.append(time.perf_counter())
    emulator.send("done")
    if not np.array_equal(emulator.recv()[2:], patterns):  # after the boot pattern and `request`
        raise SystemExit(f"{model.name}: the patterns latched are not those written")
    rate, median_rate = 1 / np.mean(np.diff(times)), 1 / np.median(np.diff(times))
    one_way = rate * len(request) * 10 / model.baud
    return (
        f"{model.name:22} {model.baud} baud, {len(request):4} + {reply_size:2} bytes: {rate:6.1f} a second, "
        f"{rate / limit:.1%} of the wire's limit "
        f"(median write {median_rate / limit:.1%}; requests alone {one_way:.1%})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", default=MODELS, help="serial boards' models, by name or path")
    parser.add_argument("--seconds", type=float, default=3, help="wire time per model")
    parser.add_argument("--baud", type=int, help="in place of each model's")
    options = parser.parse_args()
    for model in map(load_model, options.models):
        print(measure(replace(model, baud=options.baud or model.baud), options.seconds))


if __name__ == "__main__":
    with awake():
        main()
