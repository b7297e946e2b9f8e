# The board with which the `text` driver goes through the contract tests.
rows: 4
columns: 6
pitch: 25 mm
cell: {ideal_bits: 2}
driver: text
wiring: {order: columns, serpentine: true}
protocol:
  send: "S,{states}\n"
  separator: ","
  reply: done
  read_back: {send: "?\n", reply: "P {states}"}
