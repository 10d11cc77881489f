known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. It runs 10 kW in the dear hour, so 5 kW in the
  hours on either side, at 0.2 a kWh: 33 − 11 + 20 × 0.2.
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies:
        - name: it
          type: generator
          existing_kw: 10
          max_kw: 10
          ramp_per_hour: 0.5
          fuel_price: 0.06
          efficiency: 0.4
          om_per_kwh: 0.05
answer:
  objective: 26
  traces: [{name: output_kw, from_step: 16, values: [0, 5, 10, 5, 0]}]
