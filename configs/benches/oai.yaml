# An Open Source RIS and the RSRP in the log of an OpenAirInterface gNB.
# Start the gNB with:  stdbuf -oL ./nr-softmodem ... | tee gnb.log
# nrMAC_stats.log will not do, since the gNB rewrites it in place.
version: 1
frequency: 5.5 GHz            # of the cell; most 5G bands need another board
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 0 ms                  # wait before each reading; `irsctl check` measures what is needed
receiver:
  driver: text
  log: gnb.log                # starts in this file's folder
  # With several users, name one, as in 'RNTI 4a2f .*average RSRP ...'.
  match: 'average RSRP (-?\d+) \([1-9]\d* meas\)'
  unit: dBm
  skip: 1                     # each line is the mean over 1.28 s, so the first began before the change
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
