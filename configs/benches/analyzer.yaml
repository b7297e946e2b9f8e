# An Open Source RIS and a spectrum analyser.
version: 1
frequency: 5.5 GHz
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 0 ms                  # wait before each reading; `irsctl check` measures what is needed
receiver:
  driver: scpi-analyzer       # R&S FS family, Keysight X-series or FieldFox, Siglent, Rigol
  resource: TCPIP::analyzer.example::5025::SOCKET
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
