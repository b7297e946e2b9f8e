# An Open Source RIS and the RSSI of an ESP32 that prints CSI lines.
# For esp-csi and ESP32-CSI-Tool. Most ESP32 chips have only 2.4 GHz, which needs a board for that band.
version: 1
frequency: 5.5 GHz            # of the sender's channel
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 0 ms                  # wait before each reading; `irsctl check` measures what is needed
receiver:
  driver: text
  port: /dev/ttyUSB1
  baud: 921600
  # RSSI is the fourth field. If several senders are heard, put your sender's MAC address for the third.
  match: '^CSI_DATA,[^,]*,[^,]*,(-?\d+),'
  unit: dBm
  averages: 8                 # packets per reading, since RSSI comes in whole decibels
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
