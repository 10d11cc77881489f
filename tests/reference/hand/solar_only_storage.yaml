known: >-
  The dear hour could use 10 kWh, but 1 kW of solar gives only 6.
data:
  sun: [9*0, 6*1, 9*0]
study:
  tariffs: {evening: {energy: [{price: 5, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: home
      load: 10
      tariff: evening
      technologies:
        - {name: pv, type: solar, profile: sun, cost_per_kw: 10, existing_kw: 1, max_kw: 1}
        - {name: battery, type: storage, cost_per_kwh: 1, cost_per_kw: 0.01, charge_from: solar}
answer:
  built: {battery: {kwh: 6}}
