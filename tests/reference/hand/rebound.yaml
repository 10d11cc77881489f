known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. 4 kW shed in the dear hour come back as 6 in the
  next: 33 − 4 + 0.6 + 2.
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies: [{name: it, type: demand_response, rebound: 1.5, max_kw: 4, cost_per_kw: 0.5}]
answer:
  objective: 31.6
  traces: [{name: import_kw, from_step: 18, values: [6, 16]}]
