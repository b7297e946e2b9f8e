# An OpenRIS tile behind its Raspberry Pi, and a spectrum analyser.
version: 1
frequency: 3.5 GHz
boards:
  - model: openris
    port: openris.example:13591
    tile: 1                   # the server's number for this board, 1 to 3
receiver:
  driver: scpi-analyzer       # R&S FS family or Keysight X-series
  resource: TCPIP::analyzer.example::5025::SOCKET
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
