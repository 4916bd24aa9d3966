version: 1
name: A small cell with most of the keys
provenance: {source: Made up.}
capacity: 200 mAh
ocv: {soc: [0, 0.15, 0.6, 1], voltage: [3.1, 3.5, 3.8, 4.15]}
r0: {temperature: [10, 40], soc: [0.2, 0.9], values: [[0.09, 0.07], [0.05, 0.04]]}
rc: [{r: 20 mohm, c: 500 F}, {r: {soc: [0, 1], values: [0.02, 0.01]}, tau: 2 min}]
hysteresis: {voltage: 4 mV, rate: 30}
efficiency: 99 %
thermal: {heat_capacity: 15, resistance: 12}
error: {noise: 2 mV, resistance: 1 mohm, drift: 3 mV, load: -0.3 A, span: 0.1, gain: 5 %, slow: 30 %}
