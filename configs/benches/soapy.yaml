# An Open Source RIS and an SDR through SoapySDR: USRP, Pluto, Lime, HackRF, bladeRF or RTL-SDR.
version: 1
frequency: 5.5 GHz
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 0 ms                  # wait before each reading; `irsctl check` measures what is needed
receiver:
  driver: soapy
  device: driver=uhd,type=b200  # a USRP on USB; for one on the network, driver=uhd,addr=ADDRESS
  sample_rate: 1 MHz
  tone_offset: 100 kHz        # the radio tunes this far beside the tone, away from its DC spur
  gain_db: 30                 # fixed; automatic gain would hide what the surface does
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
