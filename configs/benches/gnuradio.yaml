# An Open Source RIS and a GNU Radio flowgraph that publishes complex64 on a ZMQ PUB sink.
version: 1
frequency: 5.5 GHz
boards:
  - model: open-source-ris    # a shipped model, or the path of your own
    port: /dev/ttyUSB0        # also COM3, usb:SERIALNUMBER or a pyserial URL
tile: [8, 8]                  # rows and columns of cells per tile
settle: 0 ms                  # wait before each reading; `irsctl check` measures what is needed
receiver:
  driver: zmq
  address: tcp://127.0.0.1:5555
  sample_rate: 1 MHz
  tone_offset: 100 kHz        # of the transmitter's tone from the centre of the stream
simulation:
  seed: 1                     # the room of `irsctl emulate`; real hardware ignores it
