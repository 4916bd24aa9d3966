fit: fit --ocv logs/slow.csv --dynamic logs/drive.csv --rc-pairs 1 --name Simulated --out fitted.yaml
folders:
  run:
    command: run copies/quickstart.yaml --set duration=20s --run 3 --mode interpreted --csv --bdf cell
    files: [report.html, run.json, signals.bdf.csv, signals.csv, signals.parquet]
  sweep:
    command: sweep copies/biased_sensor.yaml --set duration=20s --set expect=null --mode interpreted --workers 1 --runs 4 --vary amps.bias=0,100mA --draw 'cell.soc0=uniform(60 %, 90 %)'
    files: [envelopes.parquet, report.html, runs.parquet, sweep.json, sweep.sqlite]
  compare:
    command: compare copies/biased_sensor.yaml --set duration=20s --set expect=null --mode interpreted --workers 1 --runs 2 --estimator coulomb_counter
    files: [compare.json, report.html, runs.parquet]
  bound:
    command: bound copies/biased_sensor.yaml --set duration=20s --set expect=null --unknown soc0,amps.bias,r0 --runs 2
    files: [bound.json, report.html]
  live:
    command: run own/bench.yaml --arm --emulate keithley_2460 --set cell.profile=profiles/keithley_2460.yaml --set duration=2s
    files: [estimates.csv, guard.log, live-cell.csv, report.html, run.json, signals.parquet]
unfinished sweeps:
  command: sweep copies/biased_sensor.yaml --set duration=20s --set expect=null --mode interpreted --workers 1 --runs 200
  finished runs: {sweep_interrupted: 16, sweep_killed: 16}
