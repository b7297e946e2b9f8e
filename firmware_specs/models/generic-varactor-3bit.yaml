# A generic board: the cell table is an example and was measured on nothing.
# Copy this file (`irsctl init --model generic-varactor-3bit -o my-board.yaml`) and put in your own figures.
version: 1
description: Generic 16×16 varactor cells of 3 bits, one DAC channel a column
generic: true
rows: 16
columns: 16
pitch: [27 mm, 27 mm]       # x, y
driver: irs-wire
baud: 115200
control: column            # cell, row or column
wiring:
  order: rows               # or columns
  start: top-left           # the cell sent first, seen from the front
  serpentine: false
  bit_order: msb-first
  active_low: false
dead_cells: []              # [row, column] or [row, column, stuck state], from 0
cell:
  dac_bits: 12
  dac_range: [0 V, 5 V]     # the bias at code 0 and at the top code
  dac_limit: 4095           # the highest safe code
  states:
    - dac: 0
      reflection: [[5 GHz, -0.8, 20], [5.5 GHz, -0.8, 0], [6 GHz, -0.8, -20]]
    - dac: 520
      reflection: [[5 GHz, -1.8, 63], [5.5 GHz, -1.8, 43], [6 GHz, -1.8, 23]]
    - dac: 850
      reflection: [[5 GHz, -3.0, 106], [5.5 GHz, -3.0, 86], [6 GHz, -3.0, 66]]
    - dac: 1080
      reflection: [[5 GHz, -3.8, 149], [5.5 GHz, -3.8, 129], [6 GHz, -3.8, 109]]
    - dac: 1300
      reflection: [[5 GHz, -3.4, 192], [5.5 GHz, -3.4, 172], [6 GHz, -3.4, 152]]
    - dac: 1600
      reflection: [[5 GHz, -2.2, 235], [5.5 GHz, -2.2, 215], [6 GHz, -2.2, 195]]
    - dac: 2150
      reflection: [[5 GHz, -1.1, 278], [5.5 GHz, -1.1, 258], [6 GHz, -1.1, 238]]
    - dac: 3700
      reflection: [[5 GHz, -0.4, 321], [5.5 GHz, -0.4, 301], [6 GHz, -0.4, 281]]
