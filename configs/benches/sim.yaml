# An Open Source RIS in a simulated room, measured by power alone. It needs no hardware.
version: 1
frequency: 5.5 GHz
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: sim                 # on real hardware: /dev/ttyUSB0, COM3 or usb:SERIALNUMBER
tile: [8, 8]                  # rows and columns of cells per tile
receiver:
  driver: sim                 # on real hardware: see `irsctl init --list`
  coherent: false             # true also gives phase
  jitter: 0.05 dB
simulation:
  scene: indoor               # or rich
  seed: 1                     # another seed is another room
