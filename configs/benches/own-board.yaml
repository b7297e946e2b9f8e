# Your own board with the reference firmware, and a spectrum analyser.
version: 1
frequency: 5.5 GHz
boards:
  - model: generic-pin-1bit   # start your own with: irsctl init --model generic-pin-1bit -o my-board.yaml
    port: /dev/ttyACM0
    # cell: cells.yaml        # a table from `irsctl calibrate`
receiver:
  driver: scpi-analyzer       # R&S FS family or Keysight X-series
  resource: TCPIP::analyzer.example::5025::SOCKET
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
