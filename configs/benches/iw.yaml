# An Open Source RIS and the signal strength of a Linux Wi-Fi link.
# This file runs a command. Keep packets coming meanwhile, as with: ping -i 0.2 ACCESS_POINT
version: 1
frequency: 5.5 GHz            # of the link's channel; 5.5 GHz is channel 100
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 500 ms                # iw shows the last packet's level, or its driver's mean; `irsctl check` measures the wait
receiver:
  driver: text
  run: [iw, dev, wlan0, link] # a list, never a shell line; `iw dev` lists the interfaces
  match: '^\s*signal: (-?\d+) dBm'
  unit: dBm
  valid: [-120, -1]           # a driver that has no level may say 0
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
