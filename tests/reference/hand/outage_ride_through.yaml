known: >-
  The outage touches 4 hourly steps, each with 5 kW of critical load.
data:
  sun: [9*0, 6*1, 9*0]
study:
  tariffs: {flat: {energy: [{price: 0.1}], export: {price: 0.05}}}
  sites:
    - name: home
      load: 10
      tariff: flat
      technologies: [{name: battery, type: storage, cost_per_kwh: 1, cost_per_kw: 0.01}]
  formulations: {islanding: {outages: [{start: '2025-01-06 18:30', hours: 3}], critical_share: 0.5}}
answer:
  built: {battery: {kwh: 20}}
  traces: [{name: load_kw, from_step: 17, values: [10, 5, 5, 5, 5, 10]}]
