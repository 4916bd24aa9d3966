params: {size: 1 Ah}
inputs: [current]
outputs: {soc: count.soc}
blocks:
  count: {type: coulomb_counter, capacity: $size, soc0: 0.5, inputs: {current: inputs.current}}
