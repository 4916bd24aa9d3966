base: cell.yaml
r0: 60 mohm
rc: [{r: 25 mohm, tau: 12 s}]
hysteresis: null
efficiency: null
thermal: null
error: null
