rows: 4
columns: 6
pitch: 13 mm
control: column
cell: cells.yaml
