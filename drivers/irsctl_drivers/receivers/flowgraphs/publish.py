"""A GNU Radio flowgraph that publishes a radio's samples for irsctl's `zmq` receiver.

Run it with the Python that has GNU Radio, which is usually the system's. It needs nothing of irsctl.
Without --device, a tone passes through a model of a noisy channel with a frequency error.
"""

import argparse
import signal
import threading
from typing import Any

from gnuradio import analog, blocks, channels, gr, soapy, zeromq  # type: ignore[import-not-found]


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--address", default="tcp://127.0.0.1:5555", help="where to publish")
    parser.add_argument("--device", help="SoapySDR device arguments, such as driver=uhd,type=b200")
    parser.add_argument("--frequency", type=float, default=5.5e9, help="the bench's frequency, in Hz")
    parser.add_argument("--sample-rate", type=float, default=1e6, help="in Hz")
    parser.add_argument("--tone-offset", type=float, default=1e5, help="in Hz; 0 for pilots")
    parser.add_argument("--gain-db", type=float, default=30, help="the radio's manual gain")
    parser.add_argument("--amplitude", type=float, default=0.1, help="of the modelled tone")
    return parser.parse_args()


def radio(args: argparse.Namespace) -> list[Any]:
    source = soapy.source(args.device, "fc32", 1, "", "", [""], [""])
    source.set_sample_rate(0, args.sample_rate)
    # Tuned aside, so that the tone keeps clear of the DC spur.
    source.set_frequency(0, args.frequency - args.tone_offset)
    if source.has_gain_mode(0):
        source.set_gain_mode(0, False)
    source.set_gain(0, args.gain_db)
    return [source]


def model(args: argparse.Namespace) -> list[Any]:
    return [
        analog.sig_source_c(args.sample_rate, analog.GR_COS_WAVE, args.tone_offset, args.amplitude),
        blocks.throttle(gr.sizeof_gr_complex, args.sample_rate),
        channels.channel_model(noise_voltage=0.01, frequency_offset=1e3 / args.sample_rate),
    ]


def main() -> None:
    args = options()
    sink = zeromq.pub_sink(gr.sizeof_gr_complex, 1, args.address, 100, False)
    chain = [*(radio(args) if args.device else model(args)), sink]
    graph = gr.top_block()
    graph.connect(*chain)
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    graph.start()
    print(f"publishing on {sink.last_endpoint()}", flush=True)
    while not stopping.wait(0.2):
        pass
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main()
