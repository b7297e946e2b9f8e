version: 1
name: sample
rows: 8
columns: 8
pitch: [27 mm, 26 mm]
wiring: {start: bottom-right, order: columns, serpentine: true, bit_order: lsb-first, active_low: true}
dead_cells: [[0, 1], [5, 5, 2]]
cell: pin-cells.csv
