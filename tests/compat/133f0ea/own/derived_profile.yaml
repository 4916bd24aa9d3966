base: ../profiles/keithley_2450.yaml
name: A source meter, held to less than it can do
ratings: {charge: 0.2 A, discharge: 0.8 A, voltage: 5 V}
