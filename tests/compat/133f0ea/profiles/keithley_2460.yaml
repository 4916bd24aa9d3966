version: 1
base: keithley_2450
name: Keithley 2460
identity: KEITHLEY.*MODEL 2460
ratings: {charge: 7 A, discharge: 7 A, voltage: 7 V}
