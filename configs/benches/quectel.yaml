# An Open Source RIS and the RSRP of a Quectel 5G modem.
version: 1
frequency: 5.5 GHz            # of the cell; most 5G bands need another board
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 1 s                   # the modem filters its level; `irsctl check` measures the wait
receiver:
  driver: text
  port: /dev/ttyUSB3          # the modem's AT port, which ModemManager must not be using
  query: "AT+QRSRP\r"
  end: OK
  # The first receive chain of the 5G line. For 4G, put LTE for NR5G.
  match: '^\+QRSRP: *(-?\d+),.*NR5G'
  unit: dBm
  valid: [-140, -44]          # a chain that has no level says -32768
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
