title: The shipped subsystems, by name and as copies
dt: 1 s
duration: 20 s
params: {cell: raihan}
blocks:
  load: {type: current_source, shape: square, amplitude: 0.2 A, period: 8 s}
  cell: {type: ecm, cell: $cell, soc0: 0.7, inputs: {current: load.current}}
  adapt: &gauge {type: subsystem, file: subsystems/adaptsoc, cell: $cell, inputs: {current: cell.current, voltage: cell.voltage}}
  fuel: {<<: *gauge, file: subsystems/fuel_gauge, batch: 50}
  health: {<<: *gauge, file: subsystems/health_gauge, filter: ukf}
  my_adapt: {<<: *gauge, file: ../copies/adaptsoc.yaml}
  my_fuel: {<<: *gauge, file: ../copies/fuel_gauge.yaml}
  my_health: {<<: *gauge, file: ../copies/health_gauge.yaml}
record: [adapt.soc, fuel.soc, health.capacity_soh, my_adapt.capacity, my_fuel.r0, my_health.resistance_soh]
