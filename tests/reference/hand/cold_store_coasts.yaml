known: >-
  Holding 0 °C takes 50 kW. An hour keeps exp(−0.1) of the cold, so skipping the dear one takes 50 /
  exp(−0.1) more just before, which cools it to 20 − 20 / exp(−0.1).
data:
  dear: [18*0.1, 1, 5*0.1]
study:
  tariffs: {retail: {energy: [{price: dear}]}}
  sites:
    - name: cold
      tariff: retail
      technologies:
        - name: store
          type: refrigerated_warehouse
          existing_kw: 500
          max_kw: 500
          outdoor_temperature: 20
          conductance_kw_per_k: 10
          capacitance_kwh_per_k: 100
          cop: 4
answer:
  traces:
    - {name: cooling_kw, values: [17*50, 105.258545904, 0, 5*50]}
    - {name: temperature_celsius, from_step: 17, values: [-2.10341836151]}
