# An Open Source RIS on a simulated turntable, for radiation patterns. It needs no hardware.
version: 1
frequency: 5.5 GHz
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: sim                 # on real hardware: /dev/ttyUSB0, COM3 or usb:SERIALNUMBER
receiver:
  driver: sim                 # on real hardware: see `irsctl init --list`
  coherent: false
axes:
  angle_deg:                  # irsctl sweep --patterns FILE --over angle_deg=-90:90:2
    driver: sim               # on real hardware: rotctld, grbl, text or manual
    limits: [-90, 90]         # no scan goes beyond them
    settle: 0 s               # wait after each move, until nothing swings
simulation:
  scene: anechoic             # or indoor, which has walls and a static leak
  turntable: surface-and-source   # or surface, or the arm of the target or the source
  source: [0, 0, 2 m]         # x, y and z of the transmitter
  target: [0, 0, 5 m]         # those of the receiver, until the axis moves it
  cell_exponent: 1            # a cell's power pattern is cos^q
