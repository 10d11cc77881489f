known: >-
  A stage takes its last year's load, and each year its own price: 240 × 2 × (1 + 3).
study:
  sites:
    - name: a
      load: 10
      technologies: [{name: gas, type: generator, cost_per_kw: 0, fuel_price: 1}]
  horizon: {years: 2, stage_years: 2, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - {name: load, quantity: load, outcomes: [{probability: 1, path: [5, 2]}]}
      - {name: fuel_price, quantity: fuel_price, outcomes: [{probability: 1, path: [1, 3]}]}
answer:
  objective: 1920
