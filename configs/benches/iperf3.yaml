# An Open Source RIS and a link's data rate, from iperf3.
# This file runs a command. Start `iperf3 -s` at the far end of the link.
version: 1
frequency: 5.5 GHz            # of the link's channel
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 500 ms                # for the radios to adapt their rate
receiver:
  driver: text
  run: [iperf3, -c, server.example, -t, "2", -f, m]   # a list, never a shell line
  match: '(\S+) Mbits/sec .*receiver$'
  pick: last                  # with -P, that is the sum of the streams
  unit: Mbit/s
  timeout: 10 s
  # fallback: 0               # count a failed test as 0 Mbit/s, if bad patterns break the link
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
