known: >-
  By hand. The battery takes 10 kWh in the free hour, whatever the weight of the day: 365 × (23 × 20
  − 10).
study:
  time: {days: [{date: '2025-01-06', weight: 365}]}
  tariffs: {t: {energy: [{price: 0, from_hour: 5, to_hour: 6}, {price: 1}]}}
  sites:
    - name: site
      technologies: [{name: b, type: storage, hours: 1, existing_kw: 10, max_kw: 10}]
      load: 20
      tariff: t
answer:
  objective: 164250
  traces: [{name: stored_kwh, from_step: 4, values: [0, 10]}]
