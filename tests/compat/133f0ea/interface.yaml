commands:
  bmsblocks:
    --version: {takes: nothing, default: false}
    -h: {}
    --help: {}
  run:
    argument 1: {takes: a value, required: true}
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
    --out: {takes: a value, default: null}
    --mode:
      takes: a value
      choices: [auto, compiled, interpreted]
      default: auto
    --run:
      takes: a value
      value range: [0.0, .inf]
      default: 0
    --json: {takes: nothing, default: false}
    --csv: {takes: nothing, default: false}
    --bdf: {takes: a value, default: null}
    --allow-native: {takes: nothing, default: false}
    --arm: {takes: nothing, default: false}
    --emulate: {takes: a value, default: null}
  check:
    argument 1: {takes: a value, required: true}
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
  draw:
    argument 1: {takes: a value, required: true}
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
    --out: {takes: a value, default: null}
    --force: {takes: nothing, default: false}
  list:
    --plugin: {takes: a value, repeats: true, default: null}
  describe:
    argument 1: {takes: a value, required: true}
    --plugin: {takes: a value, repeats: true, default: null}
  new:
    argument 1: {takes: a value, required: true}
    --out: {takes: a value, default: null}
    --force: {takes: nothing, default: false}
  schema:
    --plugin: {takes: a value, repeats: true, default: null}
  inspect:
    argument 1: {takes: a value, required: true}
    --column: {takes: a value, repeats: true, default: null}
    --unit: {takes: a value, repeats: true, default: null}
    --sign:
      takes: a value
      choices: [auto, charge_positive, discharge_positive]
      default: auto
    --max-gap: {takes: a value, default: null}
    --part: {takes: a value, default: null}
    --plot: {takes: a value, default: null}
    --bdf: {takes: a value, default: null}
    --json: {takes: nothing, default: false}
    --force: {takes: nothing, default: false}
  fit:
    --out: {takes: a value, required: true}
    --dynamic: {takes: a value, repeats: true, default: null}
    --ocv: {takes: a value, repeats: true, default: null}
    --check: {takes: a value, repeats: true, default: null}
    --capacity: {takes: a value, default: null}
    --rc-pairs: {takes: a value, default: null}
    --ocv-form:
      takes: a value
      choices: [table, combined3, logarithmic]
      default: table
    --resistances:
      takes: a value
      choices: [auto, constant, table]
      default: auto
    --hysteresis: {takes: nothing, default: null}
    --no-hysteresis: {takes: nothing, default: null}
    --name: {takes: a value, default: ''}
    --column: {takes: a value, repeats: true, default: null}
    --unit: {takes: a value, repeats: true, default: null}
    --sign:
      takes: a value
      choices: [auto, charge_positive, discharge_positive]
      default: auto
    --max-gap: {takes: a value, default: null}
    --plant: {takes: a value, default: null}
    --block: {takes: a value, default: null}
    --v-min: {takes: a value, default: null}
    --v-max: {takes: a value, default: null}
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
    --allow-native: {takes: nothing, default: false}
    --force: {takes: nothing, default: false}
  bound:
    argument 1: {takes: a value, required: true}
    --unknown: {takes: a value, repeats: true, default: null}
    --runs:
      takes: a value
      value range: [0.0, .inf]
      default: 0
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
    --out: {takes: a value, default: null}
    --json: {takes: nothing, default: false}
    --allow-native: {takes: nothing, default: false}
  sweep:
    argument 1: {takes: a value, required: true}
    --runs: {takes: a value, default: 100}
    --vary: {takes: a value, repeats: true, default: null}
    --draw: {takes: a value, repeats: true, default: null}
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
    --out: {takes: a value, default: null}
    --mode:
      takes: a value
      choices: [auto, compiled, interpreted]
      default: auto
    --workers: {takes: a value, default: null}
    --scheduler: {takes: a value, default: null}
    --json: {takes: nothing, default: false}
    --allow-native: {takes: nothing, default: false}
  compare:
    argument 1: {takes: a value, required: true}
    --estimator: {takes: a value, repeats: true, default: null}
    --stress: {takes: a value, repeats: true, default: null}
    --runs: {takes: a value, default: 20}
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
    --out: {takes: a value, default: null}
    --mode:
      takes: a value
      choices: [auto, compiled, interpreted]
      default: auto
    --workers: {takes: a value, default: null}
    --json: {takes: nothing, default: false}
    --allow-native: {takes: nothing, default: false}
  reproduce:
    argument 1: {takes: a value, default: null}
    --log: {takes: a value, repeats: true, default: null}
    --data: {takes: a value, default: null}
    --cell: {takes: a value, default: B0005}
    --runs:
      takes: a value
      value range: [2.0, .inf]
      default: null
    --out: {takes: a value, default: null}
    --json: {takes: nothing, default: false}
  probe:
    argument 1: {takes: a value, required: true}
    --set: {takes: a value, repeats: true, default: null}
    --swap: {takes: a value, default: null}
    --plugin: {takes: a value, repeats: true, default: null}
  emulate:
    argument 1: {takes: a value, default: null}
    --port:
      takes: a value
      value range: [0.0, 65535.0]
      default: null
    --pty: {takes: nothing, default: false}
    --fault: {takes: a value, repeats: true, default: null}
    --cell: {takes: a value, default: null}
    --soc0: {takes: a value, default: 90 %}
  studio:
    argument 1: {takes: a value, default: null}
    --port:
      takes: a value
      value range: [0.0, 65535.0]
      default: 0
    --no-browser: {takes: nothing, default: false}
    --plugin: {takes: a value, repeats: true, default: null}
    --allow-native: {takes: nothing, default: false}
python:
  Block:
    bases: []
    members:
      between: {}
      dt: attribute
      elementwise: attribute
      finish: {}
      given: attribute
      inherited_unit: attribute
      name: attribute
      notice:
        message: {position: 1, required: true}
      omit:
        name: {position: 1, required: true}
        mend: {position: 2, required: true}
      output: {}
      random: attribute
      set_length:
        seconds: {position: 1, required: true}
        final: {required: true}
      set_unit:
        output: {position: 1, required: true}
        unit: {position: 2, required: true}
      setup: {}
      stop:
        reason: {position: 1, required: true}
      time: attribute
      type_name: attribute
      update: {}
  Bound:
    bases: []
    members:
      confounded: attribute
      covariance: attribute
      findings: attribute
      fisher: attribute
      notices: attribute
      rank: attribute
      singular_values: attribute
      std: attribute
      to_pandas: {}
  Diagram:
    bases: []
    arguments:
      '**': {}
    members:
      _repr_svg_: method
      add:
        argument 1: {position: 1, required: true}
        argument 2: {position: 2, required: true}
        '**': {}
      run:
        mode: {position: 1, default: '''auto'''}
        run: {default: '0'}
        arm: {default: 'False'}
        out: {default: None}
      start:
        mode: {position: 1, default: '''interpreted'''}
        run: {default: '0'}
  Ensemble:
    bases: []
    members:
      cases: attribute
      envelope:
        series: {position: 1, required: true}
        case: {position: 2, default: '0'}
      notices: attribute
      plot:
        case: {position: 1, default: '0'}
      replay:
        run: {position: 1, required: true}
        case: {position: 2, default: '0'}
      runs: attribute
  Input:
    arguments:
      unit: {position: 1, default: '''same'''}
      doc: {position: 2, default: ''''''}
      default: {}
      feedthrough: {default: 'True'}
      name: {default: ''''''}
      size: {default: None}
  InputError:
    bases: [ValueError, Exception, BaseException]
    arguments:
      '*': {}
    members: {}
  Metric:
    arguments:
      unit: {position: 1, default: '''same'''}
      doc: {position: 2, default: ''''''}
  Output:
    arguments:
      unit: {position: 1, default: '''same'''}
      doc: {position: 2, default: ''''''}
      initial: {default: '0.0'}
      name: {default: ''''''}
      size: {default: None}
  Param:
    arguments:
      unit: {position: 1, default: ''''''}
      doc: {position: 2, default: ''''''}
      default: {}
      gt: {default: None}
      ge: {default: None}
      lt: {default: None}
      le: {default: None}
      difference: {default: 'False'}
  ParameterError:
    bases: [ValueError, Exception, BaseException]
    arguments:
      parameter: {position: 1, required: true}
      cause: {position: 2, required: true}
      mend: {position: 3, default: ''''''}
    members: {}
  Result:
    bases: []
    members:
      __getitem__: method
      __iter__: method
      _repr_html_: method
      ended: attribute
      folder: attribute
      hardware: attribute
      message: attribute
      metrics: attribute
      missed: attribute
      mode: attribute
      notices: attribute
      plot:
        '*': {}
      time: attribute
      to_pandas: {}
  Run:
    bases: []
    members:
      block:
        name: {position: 1, required: true}
      done: attribute
      finish: {}
      result: {}
      step: {}
      time: attribute
  RunError:
    bases: [RuntimeError, Exception, BaseException]
    arguments:
      message: {position: 1, required: true}
      result: {position: 2, default: None}
    members: {}
  State:
    arguments:
      unit: {position: 1, default: ''''''}
      doc: {position: 2, default: ''''''}
      initial: {default: '0.0'}
      output: {default: 'False'}
      size: {default: None}
  Vector: {}
  bound:
    arguments:
      diagram: {position: 1, required: true}
      unknowns: {position: 2, default: ()}
      runs: {default: '0'}
      out: {default: None}
  compare:
    arguments:
      diagram: {position: 1, required: true}
      estimators: {default: ()}
      stresses: {default: ()}
      runs: {default: '20'}
      out: {default: None}
      mode: {default: '''auto'''}
      workers: {default: None}
  load:
    arguments:
      source: {position: 1, required: true}
      set: {default: None}
      swap: {default: None}
      plugins: {default: ()}
      allow_native: {default: 'False'}
  read_log:
    arguments:
      path: {position: 1, required: true}
      columns: {default: None}
      units: {default: None}
      sign: {default: '''auto'''}
      part: {default: None}
      max_gap: {default: None}
  sweep:
    arguments:
      diagram: {position: 1, required: true}
      runs: {position: 2, required: true}
      vary: {default: None}
      draw: {default: None}
      out: {default: None}
      mode: {default: '''auto'''}
      workers: {default: None}
      scheduler: {default: None}
diagram file:
  keys:
    title: {}
    description: {}
    dt: {unit: s}
    duration: {unit: s}
    seed: {}
    version: {}
    params: {}
    blocks:
      values:
        keys:
          type:
            choices: [adaptive_ekf, arbin_cycler, batch_rls, can_sensor, capacity_kalman, capacity_soh, capacity_tls, capacity_wls, cccv, cell_deltas, constant, coulomb_counter, current_source, delay, dual_ekf,
              ecm, ekf, energy_counter, ffrls, fmu, gain, iekf, input_estimator, lookup, maccor_cycler, metrics, modbus_sensor, mux, ocv_metric, outlier_filter, particle_filter, pi_observer, power_load,
              pybamm, replay, residual_monitor, resistance_soh, rest_gate, rts_smoother, saturate, scpi_cycler, scpi_meter, select, sensor, sensor_fault, serial_sensor, series_string, state_of_energy, state_of_power,
              string_ekf, sum, time_to_voltage, ttv_metric, ukf, vehicle, subsystem]
            required: true
      required: true
    record: {list: true}
    expect:
      values:
        keys:
          min: {unit: same}
          max: {unit: same}
    sliders:
      values:
        keys:
          min: {required: true}
          max: {required: true}
          label: {}
          scale:
            choices: [linear, log]
    plots:
      values: {list: true}
    lesson:
      keys:
        predict: {}
        answer: {}
        exercise: {}
        why: {}
        solution: {}
    inputs: {list: true}
    outputs: {}
blocks:
  cccv:
    parameters:
      charge: {unit: A, required: true}
      v_max: {unit: V, required: true}
      taper: {unit: A, default: ''}
      discharge: {unit: A, default: ''}
      v_min: {unit: V, default: ''}
      rest: {unit: s, default: '0'}
      cycles: {unit: '', default: '1'}
      resistance: {unit: ohm, default: ''}
      capacity: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: &id002
          name: {}
          capacity: {unit: Ah}
          ocv:
            keys:
              soc: {list: true}
              voltage: {list: true, unit: V}
              combined3: {list: true}
              epsilon: {}
              logarithmic: {list: true}
          r0:
            keys: &id001
              soc: {list: true}
              temperature: {list: true}
              values: {list: true}
            unit: ohm
          rc:
            keys:
              r:
                keys: *id001
                unit: ohm
                required: true
              c: {unit: F}
              tau: {unit: s}
            list: true
          hysteresis:
            keys:
              voltage:
                keys: *id001
                unit: V
                required: true
              rate: {required: true}
          diffusion:
            keys:
              capacity: {unit: Ah, required: true}
              tau: {unit: s, required: true}
            list: true
          kinetics:
            keys:
              exchange_current: {list: true, unit: A, required: true}
              voltage: {unit: V}
          efficiency: {}
          thermal:
            keys:
              heat_capacity: {unit: J/K, required: true}
              resistance: {unit: K/W, required: true}
          error:
            keys:
              noise: {unit: V, required: true}
              resistance: {unit: ohm}
              drift:
                keys: *id001
                unit: V
                required: true
              span: {required: true}
              gain: {}
              load: {unit: A}
              slow: {}
          provenance:
            values: {}
          base: {}
          version: {}
        default: ''
    inputs:
      voltage: {unit: V, required: true, closes_loops: true}
    outputs:
      current: {unit: A}
      phase: {unit: ''}
      cycle: {unit: ''}
    metrics: {}
  current_source:
    parameters:
      shape:
        unit: ''
        choices: [constant, square, pulse, sine, prbs, random, drive_cycle, profile, steps]
        default: constant
      mean: {unit: A, default: '0'}
      amplitude: {unit: A, default: '0'}
      period: {unit: s, default: ''}
      duty: {unit: '', default: '0.5'}
      width: {unit: s, default: ''}
      hold: {unit: s, default: ''}
      bits: {unit: '', default: '10'}
      steps:
        unit: ''
        keys:
          current: {unit: A, required: true}
          duration: {unit: s, required: true}
        list: true
        default: ''
      file: {unit: '', default: ''}
      scale: {unit: '', default: '1'}
      repeat: {unit: '', default: ''}
      seed: {unit: '', default: ''}
      capacity: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      columns:
        unit: ''
        values: {}
        default: ''
      units:
        unit: ''
        values: {}
        default: ''
      sign:
        unit: ''
        choices: [auto, charge_positive, discharge_positive]
        default: auto
    inputs: {}
    outputs:
      current: {unit: A}
    metrics: {}
  power_load:
    parameters:
      power: {unit: W, default: '0'}
      nominal_voltage: {unit: V, default: ''}
      resistance: {unit: ohm, default: '0'}
    inputs:
      voltage: {unit: V, closes_loops: true}
      demand: {unit: W}
    outputs:
      current: {unit: A}
    metrics: {}
  vehicle:
    parameters:
      file: {unit: '', required: true}
      speed_unit:
        unit: ''
        choices: [mph, km/h, m/s]
        default: ''
      cells: {unit: '', required: true}
      mass: {unit: kg, default: '1600'}
      drag_area: {unit: m^2, default: '0.65'}
      rolling: {unit: '', default: '0.01'}
      efficiency: {unit: '', default: '0.85'}
      regeneration: {unit: '', default: '0.6'}
      auxiliary: {unit: W, default: '300'}
      repeat: {unit: '', default: '1'}
      nominal_voltage: {unit: V, default: ''}
      resistance: {unit: ohm, default: '0'}
    inputs:
      voltage: {unit: V, closes_loops: true}
    outputs:
      current: {unit: A}
      speed: {unit: m/s}
      power: {unit: W}
    metrics: {}
  ecm:
    parameters:
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: '1'}
      ambient: {unit: degC, default: '25'}
      temperature0: {unit: degC, default: ''}
      v_min: {unit: V, default: ''}
      v_max: {unit: V, default: ''}
      series_resistance: {unit: ohm, default: '0'}
      capacity_fade: {unit: '', default: ''}
      resistance_growth: {unit: '', default: ''}
    inputs:
      current: {unit: A, required: true}
    outputs:
      current: {unit: A}
      voltage: {unit: V}
      ocv: {unit: V}
      soc: {unit: ''}
      temperature: {unit: degC}
      capacity: {unit: Ah}
      r0: {unit: ohm}
    metrics: {}
  fmu:
    parameters:
      file: {unit: '', required: true}
      parameters:
        unit: ''
        values: {list: true}
        default: ''
      ports:
        unit: ''
        values:
          keys:
            variable: {required: true}
            unit: {}
        default: ''
      feedthrough: {unit: '', default: 'true'}
      timeout: {unit: s, default: '60'}
    inputs: {}
    outputs: {}
    metrics: {}
  pybamm:
    parameters:
      model:
        unit: ''
        choices: [SPM, SPMe, DFN]
        default: spme
      parameters: {unit: '', required: true}
      soc0: {unit: '', default: '1'}
      ambient: {unit: degC, default: ''}
      v_min: {unit: V, default: ''}
      v_max: {unit: V, default: ''}
      options:
        unit: ''
        values: {list: true}
        default: ''
    inputs:
      current: {unit: A, required: true}
    outputs:
      current: {unit: A}
      voltage: {unit: V}
      ocv: {unit: V}
      temperature: {unit: degC}
      soc: {unit: ''}
    metrics: {}
  replay:
    parameters:
      file: {unit: '', required: true}
      start: {unit: s, default: '0'}
      soc0: {unit: '', default: ''}
      capacity: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      part: {unit: '', default: ''}
      max_gap: {unit: s, default: ''}
      columns:
        unit: ''
        values: {}
        default: ''
      units:
        unit: ''
        values: {}
        default: ''
      sign:
        unit: ''
        choices: [auto, charge_positive, discharge_positive]
        default: auto
    inputs: {}
    outputs:
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
      soc: {unit: ''}
    metrics: {}
  series_string:
    parameters:
      cells:
        unit: ''
        keys: &id003
          cell:
            keys: *id002
            required: true
          count: {}
        list: true
        required: true
      soc0: {unit: '', list: true, default: '1'}
      ambient: {unit: degC, list: true, default: '25'}
      v_min: {unit: V, default: ''}
      v_max: {unit: V, default: ''}
    inputs:
      current: {unit: A, required: true}
    outputs:
      current: {unit: A}
      voltage: {unit: V}
      total_voltage: {unit: V}
      soc: {unit: ''}
      temperature: {unit: degC}
    metrics: {}
  outlier_filter:
    parameters:
      min: {unit: same, list: true, default: ''}
      max: {unit: same, list: true, default: ''}
      jump: {unit: same, list: true, default: ''}
      longest: {unit: '', list: true, default: '2'}
      fill:
        unit: ''
        choices: [nan, hold]
        list: true
        default: nan
    inputs:
      signal: {unit: same, required: true}
    outputs:
      out: {unit: same}
      rejected: {unit: ''}
    metrics: {}
  sensor:
    parameters:
      bias: {unit: same, list: true, default: '0'}
      bias_drift: {unit: same/s, list: true, default: '0'}
      bias_walk: {unit: same, list: true, default: '0'}
      gain_error: {unit: '', list: true, default: '0'}
      noise: {unit: same, list: true, default: '0'}
      resolution: {unit: same, list: true, default: '0'}
      min: {unit: same, list: true, default: ''}
      max: {unit: same, list: true, default: ''}
      delay: {unit: s, list: true, default: '0'}
      dropout: {unit: '', list: true, default: '0'}
      sampling:
        unit: ''
        choices: [point, averaged]
        list: true
        default: point
    inputs:
      signal: {unit: same, required: true}
    outputs:
      reading: {unit: same}
    metrics: {}
  sensor_fault:
    parameters:
      fault:
        unit: ''
        choices: [stuck, offset, dropout, none]
        list: true
        required: true
      start: {unit: s, list: true, default: '0'}
      end: {unit: s, list: true, default: ''}
      size: {unit: same, list: true, default: ''}
    inputs:
      signal: {unit: same, required: true}
    outputs:
      reading: {unit: same}
    metrics: {}
  adaptive_ekf:
    parameters:
      memory: {unit: s, default: '100'}
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      estimate:
        unit: ''
        choices: [current_bias, r0, capacity]
        list: true
        default: ''
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      r0_std0: {unit: ohm, default: ''}
      r0_walk: {unit: ohm, default: '0'}
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
      r0: {unit: ohm}
      r0_std: {unit: ohm}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
      voltage_noise: {unit: V}
      soc_walk: {unit: ''}
    metrics: {}
  batch_rls:
    parameters:
      rc_pairs: {unit: '', default: '1'}
      batch: {unit: '', default: '200'}
      voltage_noise: {unit: V, default: '0.001'}
      current_noise: {unit: A, default: '0.001'}
      forgetting: {unit: '', default: '1'}
      covariance:
        unit: ''
        choices: [exact, printed]
        default: exact
    inputs:
      current: {unit: A, required: true, closes_loops: true}
      voltage: {unit: V, required: true, closes_loops: true}
      ocv: {unit: V, closes_loops: true}
    outputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      r0_std: {unit: ohm}
      r1_std: {unit: ohm}
      c1_std: {unit: F}
      r2_std: {unit: ohm}
      c2_std: {unit: F}
      valid: {unit: ''}
    metrics: {}
  capacity_kalman:
    parameters:
      capacity0: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: ''}
      min_swing: {unit: '', default: '0.2'}
      correlation: {unit: '', default: '0.5'}
      current_noise: {unit: A, default: ''}
      current_bias_std: {unit: A, default: ''}
      current_gain_std: {unit: '', default: '0.005'}
    inputs:
      current: {unit: A, required: true, closes_loops: true}
      soc: {unit: '', required: true, closes_loops: true}
      soc_std: {unit: '', required: true, closes_loops: true}
    outputs:
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
      legs: {unit: ''}
    metrics: {}
  capacity_soh:
    parameters:
      new: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      end_of_life: {unit: '', default: '0.8'}
    inputs:
      capacity: {unit: Ah, required: true}
    outputs:
      soh: {unit: ''}
    metrics: {}
  capacity_tls:
    parameters:
      capacity0: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: ''}
      min_swing: {unit: '', default: '0.2'}
      correlation: {unit: '', default: '0.5'}
      current_noise: {unit: A, default: ''}
      current_bias_std: {unit: A, default: ''}
      current_gain_std: {unit: '', default: '0.005'}
      forgetting: {unit: '', default: '0.8'}
    inputs:
      current: {unit: A, required: true, closes_loops: true}
      soc: {unit: '', required: true, closes_loops: true}
      soc_std: {unit: '', required: true, closes_loops: true}
    outputs:
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
      legs: {unit: ''}
    metrics: {}
  capacity_wls:
    parameters:
      capacity0: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: ''}
      min_swing: {unit: '', default: '0.2'}
      correlation: {unit: '', default: '0.5'}
      current_noise: {unit: A, default: ''}
      current_bias_std: {unit: A, default: ''}
      current_gain_std: {unit: '', default: '0.005'}
      forgetting: {unit: '', default: '0.8'}
    inputs:
      current: {unit: A, required: true, closes_loops: true}
      soc: {unit: '', required: true, closes_loops: true}
      soc_std: {unit: '', required: true, closes_loops: true}
    outputs:
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
      legs: {unit: ''}
    metrics: {}
  cell_deltas:
    parameters:
      cell:
        unit: ''
        keys: *id002
        required: true
      period: {unit: s, default: ''}
      voltage_noise: {unit: V, default: ''}
      soc_spread: {unit: '', default: '0.05'}
      r0_spread: {unit: '', default: '0.1'}
      capacity_spread: {unit: '', default: '0.02'}
      soc_walk: {unit: '', default: '0.001'}
      r0_walk: {unit: ohm, default: '0'}
    inputs:
      voltage: {unit: V, required: true}
      current: {unit: A, required: true}
      temperature: {unit: degC}
      mean_soc: {unit: '', required: true, closes_loops: true}
      mean_soc_std: {unit: '', required: true, closes_loops: true}
    outputs:
      mean_voltage: {unit: V}
      soc: {unit: ''}
      soc_std: {unit: ''}
      soc_min: {unit: ''}
      soc_max: {unit: ''}
      delta_r0: {unit: ohm}
      delta_r0_std: {unit: ohm}
      delta_capacity: {unit: Ah}
      delta_capacity_std: {unit: Ah}
    metrics: {}
  coulomb_counter:
    parameters:
      capacity: {unit: Ah, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      efficiency: {unit: '', default: '1'}
      soc0: {unit: '', default: '1'}
    inputs:
      current: {unit: A, required: true, closes_loops: true}
      capacity: {unit: Ah, closes_loops: true}
    outputs:
      soc: {unit: ''}
    metrics: {}
  dual_ekf:
    parameters:
      slow:
        unit: ''
        choices: [r0, capacity]
        list: true
        default: ''
      period: {unit: s, default: '60'}
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      estimate:
        unit: ''
        choices: [current_bias, r0, capacity]
        list: true
        default: ''
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      r0_std0: {unit: ohm, default: ''}
      r0_walk: {unit: ohm, default: '0'}
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
      r0: {unit: ohm}
      r0_std: {unit: ohm}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
    metrics: {}
  ekf:
    parameters:
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      estimate:
        unit: ''
        choices: [current_bias, r0, capacity]
        list: true
        default: ''
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      r0_std0: {unit: ohm, default: ''}
      r0_walk: {unit: ohm, default: '0'}
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
      r0: {unit: ohm}
      r0_std: {unit: ohm}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
    metrics: {}
  energy_counter:
    parameters:
      energy_capacity: {unit: Wh, list: true, default: ''}
      cell:
        unit: ''
        keys: *id002
        list: true
        default: ''
      efficiency: {unit: '', list: true, default: '1'}
      soe0: {unit: '', list: true, default: '1'}
    inputs:
      current: {unit: A, required: true, closes_loops: true}
      voltage: {unit: V, required: true, closes_loops: true}
      energy_capacity: {unit: Wh, closes_loops: true}
    outputs:
      soe: {unit: ''}
      energy: {unit: Wh}
    metrics: {}
  ffrls:
    parameters:
      forgetting: {unit: '', default: '0.999'}
      voltage_noise: {unit: V, default: '0'}
      current_noise: {unit: A, default: '0'}
      min_step: {unit: A, default: ''}
      settling: {unit: s, default: '60'}
    inputs:
      current: {unit: A, required: true, closes_loops: true}
      voltage: {unit: V, required: true, closes_loops: true}
      ocv: {unit: V, closes_loops: true}
    outputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      valid: {unit: ''}
    metrics: {}
  iekf:
    parameters:
      iterations: {unit: '', default: '10'}
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      estimate:
        unit: ''
        choices: [current_bias, r0, capacity]
        list: true
        default: ''
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      r0_std0: {unit: ohm, default: ''}
      r0_walk: {unit: ohm, default: '0'}
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
      r0: {unit: ohm}
      r0_std: {unit: ohm}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
    metrics: {}
  input_estimator:
    parameters:
      cell:
        unit: ''
        keys: *id002
        list: true
        required: true
      soc0: {unit: '', list: true, default: ''}
      soc0_std: {unit: '', default: '0.1'}
      rc0_std: {unit: A, default: ''}
      series_resistance: {unit: ohm, list: true, default: ''}
      voltage_noise: {unit: V, default: ''}
    inputs:
      voltage: {unit: V, required: true}
      known_current: {unit: A}
      temperature: {unit: degC}
    outputs:
      current: {unit: A}
      current_std: {unit: A}
      soc: {unit: ''}
      soc_std: {unit: ''}
    metrics: {}
  particle_filter:
    parameters:
      particles: {unit: '', default: '500'}
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      estimate:
        unit: ''
        choices: [current_bias, r0, capacity]
        list: true
        default: ''
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      r0_std0: {unit: ohm, default: ''}
      r0_walk: {unit: ohm, default: '0'}
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
      r0: {unit: ohm}
      r0_std: {unit: ohm}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
    metrics: {}
  pi_observer:
    parameters:
      estimate:
        unit: ''
        choices: [current_bias]
        list: true
        default: '[''current_bias'']'
      kp: {unit: A/V, default: ''}
      ki: {unit: A/V/s, default: ''}
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
    metrics: {}
  residual_monitor:
    parameters:
      false_alarm_rate: {unit: 1/h, list: true, default: '0.001'}
      shift: {unit: '', list: true, default: '1'}
      longest_gap: {unit: s, list: true, default: ''}
    inputs:
      innovation: {unit: same, required: true}
      innovation_std: {unit: same, required: true}
      reading: {unit: same}
    outputs:
      alarm: {unit: ''}
      offset: {unit: ''}
      stuck: {unit: ''}
      dropout: {unit: ''}
      evidence: {unit: ''}
    metrics:
      alarms: {unit: ''}
      first_offset: {unit: s}
      first_stuck: {unit: s}
      first_dropout: {unit: s}
      innovation_rms: {unit: ''}
  resistance_soh:
    parameters:
      new: {unit: ohm, default: ''}
      cell:
        unit: ''
        keys: *id002
        default: ''
      end_of_life: {unit: '', default: '2'}
    inputs:
      r0: {unit: ohm, required: true}
    outputs:
      soh: {unit: ''}
    metrics: {}
  rest_gate:
    parameters:
      cell:
        unit: ''
        keys: *id002
        required: true
      rest: {unit: s, default: '1800'}
      rest_current: {unit: A, default: ''}
    inputs:
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      r1: {unit: ohm, required: true}
      c1: {unit: F, required: true}
    outputs:
      out: {unit: V}
    metrics: {}
  rts_smoother:
    parameters:
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      estimate:
        unit: ''
        choices: [current_bias, r0, capacity]
        list: true
        default: ''
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      r0_std0: {unit: ohm, default: ''}
      r0_walk: {unit: ohm, default: '0'}
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
      r0: {unit: ohm}
      r0_std: {unit: ohm}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
    metrics: {}
  state_of_energy:
    parameters:
      cell:
        unit: ''
        keys: *id002
        list: true
        required: true
    inputs:
      soc: {unit: '', required: true}
      soc_std: {unit: ''}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
    outputs:
      soe: {unit: ''}
      soe_std: {unit: ''}
      energy: {unit: Wh}
      energy_std: {unit: Wh}
      energy_capacity: {unit: Wh}
    metrics: {}
  state_of_power:
    parameters:
      horizon: {unit: s, list: true, default: '10'}
      max_discharge: {unit: A, list: true, default: ''}
      max_charge: {unit: A, list: true, default: ''}
      soc_min: {unit: '', list: true, default: '0'}
      soc_max: {unit: '', list: true, default: '1'}
      sigmas: {unit: '', list: true, default: ''}
      cell:
        unit: ''
        keys: *id002
        list: true
        required: true
      v_min: {unit: V, list: true, default: ''}
      v_max: {unit: V, list: true, default: ''}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      soc: {unit: '', required: true}
      current: {unit: A, required: true, closes_loops: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
      soc_std: {unit: ''}
    outputs:
      discharge_current: {unit: A}
      charge_current: {unit: A}
      discharge_power: {unit: W}
      charge_power: {unit: W}
    metrics: {}
  string_ekf:
    parameters:
      cells:
        unit: ''
        keys: *id003
        list: true
        required: true
      rested: {unit: '', default: 'true'}
      soc0: {unit: '', list: true, default: ''}
      soc0_std: {unit: '', default: '0.3'}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      safeguards: {unit: '', default: 'true'}
    inputs:
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
    metrics: {}
  time_to_voltage:
    parameters:
      cell:
        unit: ''
        keys: *id002
        required: true
      v_min: {unit: V, default: ''}
      v_max: {unit: V, default: ''}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      soc: {unit: '', required: true}
      current: {unit: A, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      remaining: {unit: s}
    metrics: {}
  ukf:
    parameters:
      alpha: {unit: '', default: '1'}
      beta: {unit: '', default: '2'}
      kappa: {unit: '', default: '0'}
      cell:
        unit: ''
        keys: *id002
        required: true
      soc0: {unit: '', default: ''}
      soc0_std: {unit: '', default: '0.3'}
      rc0_std: {unit: A, default: ''}
      voltage_noise: {unit: V, default: ''}
      current_noise: {unit: A, default: ''}
      soc_walk: {unit: '', default: '0'}
      model_error: {unit: '', default: 'true'}
      safeguards: {unit: '', default: 'true'}
      estimate:
        unit: ''
        choices: [current_bias, r0, capacity]
        list: true
        default: ''
      current_bias_std0: {unit: A, default: ''}
      current_bias_walk: {unit: A, default: '0'}
      r0_std0: {unit: ohm, default: ''}
      r0_walk: {unit: ohm, default: '0'}
      capacity_std0: {unit: Ah, default: ''}
      capacity_walk: {unit: Ah, default: '0'}
    inputs:
      r0: {unit: ohm}
      r1: {unit: ohm}
      c1: {unit: F}
      r2: {unit: ohm}
      c2: {unit: F}
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      temperature: {unit: degC}
      capacity: {unit: Ah}
    outputs:
      soc: {unit: ''}
      soc_std: {unit: ''}
      voltage: {unit: V}
      innovation: {unit: V}
      innovation_std: {unit: V}
      ocv: {unit: V}
      current_bias: {unit: A}
      current_bias_std: {unit: A}
      r0: {unit: ohm}
      r0_std: {unit: ohm}
      capacity: {unit: Ah}
      capacity_std: {unit: Ah}
    metrics: {}
  metrics:
    parameters:
      start: {unit: s, list: true, default: '0'}
      end: {unit: s, list: true, default: ''}
    inputs:
      estimate: {unit: same, required: true}
      truth: {unit: same, required: true}
      std: {unit: same}
    outputs:
      error: {unit: same}
    metrics:
      rmse: {unit: same}
      mae: {unit: same}
      max: {unit: same}
      bias: {unit: same}
      final: {unit: same}
      coverage: {unit: ''}
  ocv_metric:
    parameters:
      cell:
        unit: ''
        keys: *id002
        required: true
      rest: {unit: s, default: '1800'}
      rest_current: {unit: A, default: ''}
    inputs:
      current: {unit: A, required: true}
      voltage: {unit: V, required: true}
      soc: {unit: '', required: true}
    outputs: {}
    metrics:
      error: {unit: ''}
      rest_voltage: {unit: V}
  ttv_metric:
    parameters:
      v_min: {unit: V, default: ''}
      v_max: {unit: V, default: ''}
      start: {unit: s, default: '0'}
    inputs:
      remaining: {unit: s, required: true}
      voltage: {unit: V, required: true}
    outputs: {}
    metrics:
      error: {unit: ''}
      mae: {unit: s}
      duration: {unit: s}
  constant:
    parameters:
      value: {unit: '', list: true, required: true}
    inputs: {}
    outputs:
      out: {unit: ''}
    metrics: {}
  delay:
    parameters:
      delay: {unit: s, list: true, default: ''}
      initial: {unit: same, list: true, default: '0'}
    inputs:
      signal: {unit: same, required: true, closes_loops: true}
    outputs:
      out: {unit: same}
    metrics: {}
  gain:
    parameters:
      gain: {unit: '', list: true, required: true}
    inputs:
      signal: {unit: same, required: true}
    outputs:
      out: {unit: same}
    metrics: {}
  lookup:
    parameters:
      x: {unit: same, list: true, required: true}
      y: {unit: '', list: true, required: true}
    inputs:
      signal: {unit: same, required: true}
    outputs:
      out: {unit: ''}
    metrics: {}
  mux:
    parameters: {}
    inputs:
      signals: {unit: same, required: true}
    outputs:
      out: {unit: same}
    metrics: {}
  saturate:
    parameters:
      min: {unit: same, list: true, default: ''}
      max: {unit: same, list: true, default: ''}
    inputs:
      signal: {unit: same, required: true}
    outputs:
      out: {unit: same}
    metrics: {}
  select:
    parameters:
      index: {unit: '', list: true, required: true}
    inputs:
      signal: {unit: same, required: true}
    outputs:
      out: {unit: same}
    metrics: {}
  sum:
    parameters: {}
    inputs:
      plus: {unit: same, required: true}
      minus: {unit: same}
    outputs:
      out: {unit: same}
    metrics: {}
  arbin_cycler:
    parameters:
      schedule: {unit: '', required: true}
      timeout: {unit: s, default: '2'}
      limits:
        unit: ''
        keys: &id004
          v_min: {unit: V, required: true}
          v_max: {unit: V, required: true}
          i_charge: {unit: A, required: true}
          i_discharge: {unit: A, required: true}
          t_min: {unit: degC}
          t_max: {unit: degC}
          time: {unit: s, required: true}
          charge: {unit: Ah, required: true}
        required: true
      thermometer: {unit: '', default: ''}
      accept:
        unit: ''
        choices: [no_watchdog, no_thermometer]
        list: true
        default: ''
      watchdog: {unit: s, default: '5'}
      tolerance: {unit: A, default: ''}
      settle: {unit: s, default: '1'}
      frozen: {unit: s, default: '30'}
      address: {unit: '', required: true}
      channel: {unit: '', required: true}
      thermocouple: {unit: '', default: ''}
    inputs:
      current: {unit: A, required: true}
    outputs:
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
    metrics: {}
  can_sensor:
    parameters:
      interface: {unit: '', required: true}
      channel: {unit: '', required: true}
      bitrate: {unit: '', default: '500000'}
      dbc: {unit: '', required: true}
      signals:
        unit: ''
        values: {}
        default: ''
      flags: {unit: '', list: true, default: ''}
      counter: {unit: '', default: ''}
      timeout: {unit: s, default: '2'}
      quantity:
        unit: ''
        choices: [current, voltage, temperature]
        default: ''
      scale:
        unit: ''
        values: {}
        default: ''
      plausible:
        unit: ''
        keys: &id005
          current: {list: true, unit: A}
          voltage: {list: true, unit: V}
          temperature: {list: true, unit: degC}
        required: true
    inputs:
      signal: {unit: ''}
    outputs:
      reading: {unit: ''}
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
    metrics: {}
  maccor_cycler:
    parameters:
      full_scale: {unit: A, required: true}
      range: {unit: '', default: '4'}
      max_voltage: {unit: V, default: '5'}
      unsigned: {unit: '', default: 'false'}
      timeout: {unit: s, default: '2'}
      limits:
        unit: ''
        keys: *id004
        required: true
      thermometer: {unit: '', default: ''}
      accept:
        unit: ''
        choices: [no_watchdog, no_thermometer]
        list: true
        default: ''
      watchdog: {unit: s, default: '5'}
      tolerance: {unit: A, default: ''}
      settle: {unit: s, default: '1'}
      frozen: {unit: s, default: '30'}
      address: {unit: '', required: true}
      channel: {unit: '', required: true}
      thermocouple: {unit: '', default: ''}
    inputs:
      current: {unit: A, required: true}
    outputs:
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
    metrics: {}
  modbus_sensor:
    parameters:
      address: {unit: '', required: true}
      device: {unit: '', default: '1'}
      registers:
        unit: ''
        values:
          keys:
            address: {required: true}
            format:
              choices: [int16, uint16, int32, uint32, float32]
              required: true
            table:
              choices: [holding, input]
            first_word:
              choices: [high, low]
        required: true
      baud: {unit: '', default: '9600'}
      parity:
        unit: ''
        choices: [none, even, odd]
        default: none
      stop_bits: {unit: '', default: '1'}
      timeout: {unit: s, default: '2'}
      quantity:
        unit: ''
        choices: [current, voltage, temperature]
        default: ''
      scale:
        unit: ''
        values: {}
        default: ''
      plausible:
        unit: ''
        keys: *id005
        required: true
    inputs:
      signal: {unit: ''}
    outputs:
      reading: {unit: ''}
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
    metrics: {}
  scpi_cycler:
    parameters:
      profile:
        unit: ''
        keys:
          name: {}
          identity: {}
          bench_verified: {}
          port: {}
          baud: {}
          terminator:
            choices: [lf, cr, crlf]
          errors: {}
          require:
            keys: &id006
              send: {required: true}
              read_back: {}
            list: true
          strategy:
            choices: [signed_current, voltage_with_limit, sink_only]
          ratings:
            keys:
              charge: {unit: A, required: true}
              discharge: {unit: A, required: true}
              voltage: {unit: V, required: true}
          smallest: {unit: A}
          when_off:
            choices: [current, voltage, temperature]
            list: true
          state: {}
          measure:
            keys:
              ask: {required: true}
              gives:
                choices: [current, voltage, temperature]
                list: true
                required: true
            list: true
          alarm:
            keys:
              ask: {required: true}
              mask: {required: true}
          off_state:
            keys: *id006
            list: true
          setup:
            keys: *id006
            list: true
          watchdog:
            keys: *id006
            list: true
          current:
            keys: *id006
          voltage:
            keys: *id006
          switch_on:
            keys: *id006
          switch_off:
            keys: *id006
          base: {}
          version: {}
        required: true
      address: {unit: '', required: true}
      timeout: {unit: s, default: '2'}
      limits:
        unit: ''
        keys: *id004
        required: true
      thermometer: {unit: '', default: ''}
      accept:
        unit: ''
        choices: [no_watchdog, no_thermometer]
        list: true
        default: ''
      watchdog: {unit: s, default: '5'}
      tolerance: {unit: A, default: ''}
      settle: {unit: s, default: '1'}
      frozen: {unit: s, default: '30'}
    inputs:
      current: {unit: A, required: true}
    outputs:
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
    metrics: {}
  scpi_meter:
    parameters:
      quantity:
        unit: ''
        choices: [current, voltage, temperature]
        default: voltage
      profile:
        unit: ''
        keys:
          name: {}
          identity: {}
          bench_verified: {}
          port: {}
          baud: {}
          terminator:
            choices: [lf, cr, crlf]
          errors: {}
          require:
            keys: *id006
            list: true
          voltage:
            keys: &id007
              setup:
                keys: *id006
                list: true
                required: true
              ask: {required: true}
          temperature:
            keys: *id007
          base: {}
          version: {}
        required: true
      address: {unit: '', required: true}
      shunt: {unit: ohm, default: ''}
      range: {unit: V, default: ''}
      timeout: {unit: s, default: '2'}
    inputs:
      signal: {unit: ''}
    outputs:
      reading: {unit: ''}
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
    metrics: {}
  serial_sensor:
    parameters:
      port: {unit: '', required: true}
      baud: {unit: '', default: '115200'}
      columns: {unit: '', list: true, default: '[''sequence'', ''millis'', ''voltage'', ''current'']'}
      separator: {unit: '', default: ','}
      startup: {unit: s, default: '5'}
      timeout: {unit: s, default: '2'}
      quantity:
        unit: ''
        choices: [current, voltage, temperature]
        default: ''
      scale:
        unit: ''
        values: {}
        default: ''
      plausible:
        unit: ''
        keys: *id005
        required: true
    inputs:
      signal: {unit: ''}
    outputs:
      reading: {unit: ''}
      current: {unit: A}
      voltage: {unit: V}
      temperature: {unit: degC}
    metrics: {}
shipped cells: [a123_26650, chen2020, fang, fang_spm, norouzi_lco1, norouzi_lco2, norouzi_lfp1, norouzi_lfp2, panasonic_18650pf, prada2013, raihan, safi_lfp]
shipped diagrams:
  biased_sensor:
    params: [cell]
    blocks: [load, cell, amps, volts, gauge, score]
  estimators/adaptive_ekf:
    params: [cell]
    blocks: [load, cell, amps, volts, gauge, plain, noise, score, noise_score, plain_score]
  estimators/bar_delta:
    params: [cell, cells, soc0]
    blocks: [load, string, amps, volts, bar, deltas, score, odd, small]
  estimators/capacity:
    params: [cell, used]
    blocks: [load, cell, amps, volts, gauge, wls, tls, kalman, counter, wls_score, tls_score, kalman_score]
  estimators/dual_ekf:
    params: [cell]
    blocks: [load, cell, amps, volts, gauge, plain, score, capacity_score, r0_score, plain_score]
  estimators/energy:
    params: [cell]
    blocks: [load, cell, truth, amps, volts, counter, gauge, stored, score, counter_score]
  estimators/particle_filter:
    params: [cell]
    blocks: [load, cell, amps, volts, gauge, plain, score, plain_score]
  estimators/pi_observer:
    params: [cell]
    blocks: [load, cell, amps, volts, gauge, plain, bias, score, bias_score, plain_score]
  estimators/power:
    params: [cell, v_min]
    blocks: [drive, watts, asked, total, load, cell, amps, volts, gauge, soc, limits, floor, arrival]
  estimators/rts_smoother:
    params: [cell]
    blocks: [load, cell, amps, volts, smoother, gauge, score, filter_score]
  estimators/sensor_faults:
    params: [cell]
    blocks: [load, cell, amps, volts, sticks, drops, shifts, gauge, monitor]
  lessons/01_voltage:
    params: [r0, r1, tau, ocv]
    blocks: [load, cell, volts, model, ohmic, polarisation, fit]
  lessons/02_counting:
    blocks: [load, cell, amps, zero, corrected, counter, score]
  lessons/03_kalman:
    params: [cell]
    blocks: [load, cell, amps, volts, gauge, score, innovations, third, within_1_sigma]
  lessons/04_flat_curve:
    params: [current, noise, lfp, nmc]
    blocks: [load, cell, volts, gauge, nmc, nmc_volts, nmc_gauge, score, zero, soc_sigma]
  lessons/05_bias:
    params: [third_cell, noise, lfp, cells]
    blocks: [load, string, bias, biased, amps, volts, gauge, first_volts, alone, bias_score, zero, bias_sigma]
  lessons/06_excitation:
    params: [cell]
    blocks: [load, cell, amps, volts, rls, true_r0, true_r1, r0_score, r1_score, zero, r0_sigma, r1_sigma]
  lessons/07_unknowns:
    params: [guess]
    blocks: [load, cell, volts, ukf, ekf, iekf, ekf_score, iekf_score, ukf_score, by_ekf, by_iekf, by_ukf, capacity, capacity_score, zero, capacity_sigma]
  lessons/08_ageing:
    params: [cell]
    blocks: [cycler, cell, amps, volts, gauge, by_capacity, by_resistance, capacity_score, r0_score]
  lessons/09_no_sensor:
    params: [resistor, noise, cell]
    blocks: [load, cell, volts, gauge, current_score, soc_score]
  lessons/10_bench:
    params: [cell]
    blocks: [load, cell, amps, volts, gauge, score, innovations, rest_check]
  papers/fang_example2:
    params: [model, iterations]
    blocks: [load, cell, volts, gauge, score]
  papers/fang_example3:
    params: [model, guess]
    blocks: [load, cell, amps, volts, adaptsoc, ekf, counter, adaptsoc_score, ekf_score, counter_score]
  papers/norouzi_cell:
    params: [model, soc0, resistor, noise]
    blocks: [load, cell, volts, gauge, current_score, soc_score]
  papers/norouzi_drive:
    params: [model, resistor]
    blocks: [load, cell, drop, both, volts, gauge, current_score, soc_score]
  papers/norouzi_string:
    params: [noise]
    blocks: [load, upper, lower, taps, socs, volts, gauge, current_score, soc_score]
  papers/raihan_gauge:
    params: [noise, soc0, limit]
    blocks: [switching, steady, load, cell, amps, volts, gauge, predictor, counter, cc, ocv, ttv]
  papers/raihan_identify:
    params: [noise, ocv_removed, r0, r1, r2]
    blocks: [load, cell, amps, volts, ocv, rls, true_r0, score]
  papers/raihan_temperature:
    blocks: [load, cell, amps, volts, rls]
  papers/saber_ffrls:
    params: [noise]
    blocks: [drive, steady, load, cell, volts, rls]
  papers/saber_life:
    params: [model]
    blocks: [cycler, cell, amps, volts, gauge, rls, voltage_score, soc_score, capacity_score, r0_score]
  papers/safi_bound:
    params: [flat, steep, cells, soc0]
    blocks: [load, pack, amps, volts]
  papers/safi_physics:
    params: [model, string, cells, bias, current_noise, noise]
    blocks: [load, cell, steep, amps, flat_volts, steep_volts, taps, volts, gauge, estimate, std, score]
  papers/safi_string:
    params: [cells, soc0, bias, current_noise, voltage_noise]
    blocks: [load, string, amps, volts, gauge, score]
  papers/safi_study:
    params: [string, cells, bias, current_noise, voltage_noise]
    blocks: [load, pack, amps, volts, gauge, estimate, std, truth, score]
  physics_cell:
    blocks: [load, cell, amps, volts, gauge, score]
  quickstart:
    params: [cell]
    blocks: [load, cell, amps, volts, counter, gauge, score, counter_score]
  subsystems/adaptsoc:
    params: [cell, capacity, capacity_std0, r0, r0_std0, soc0, voltage_noise, current_noise, r0_walk, iterations, safeguards]
    blocks: [iekf]
    inputs: [current, voltage]
    outputs: [soc, soc_std, voltage, capacity, r0]
  subsystems/fuel_gauge:
    params: [cell, voltage_noise, current_noise, batch, forgetting, model_error]
    blocks: [rls, gate, ekf]
    inputs: [current, voltage]
    outputs: [soc, soc_std, r0, r1, c1, valid]
  subsystems/health_gauge:
    params: [cell, filter, voltage_noise, current_noise, soc_walk, capacity_walk, r0_walk]
    blocks: [joint, by_capacity, by_resistance]
    inputs: [current, voltage]
    outputs: [soc, soc_std, voltage, ocv, r0, r0_std, capacity, capacity_std, capacity_soh, resistance_soh]
emulators:
  arbin: [tcp]
  arduino: [pty]
  ivt_s: [pty]
  keithley_2400: [pty, tcp]
  keithley_2450: [tcp, pty]
  keithley_2460: [tcp, pty]
  keysight_34461a: [tcp]
  keysight_n7900: [tcp]
  keysight_rp7900: [tcp]
  maccor: [tcp]
  modbus: [tcp, pty]
  rigol_dl3000: [tcp, pty]
  siglent_sdl1000x: [tcp]
emulator faults: [all_channels, backlog, bad_checksum, comm_failure, device_failure, dialog_open, disconnect, downloading, frozen, garbled, half_reply, ignored_setting, late_reply, no_controller, not_ready,
  over_temperature, over_voltage, overflow, paused, read_only, reboot, reversed, silent, stuck_on, suspended, system_error, trickle, unplugged, unsigned, wrong_channel, wrong_scale]
