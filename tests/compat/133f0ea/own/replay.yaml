version: 1
swap:
  cell: {type: replay, file: ../logs/drive.csv, soc0: 90 %, cell: $cell}
  amps: bypass
  volts: bypass
