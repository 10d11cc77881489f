known: >-
  Fuel costs 240 a year, times 1 + 3 + 20 on the path and 1 + 2 + 40 under growth.
study:
  sites:
    - name: a
      load: 10
      technologies: [{name: gas, type: generator, cost_per_kw: 0, fuel_price: 1}]
  horizon: {years: 3, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - name: p
        quantity: fuel_price
        outcomes: [{probability: 0.25, path: [1, 3, 2]}, {probability: 0.75, growth: 1}]
      - name: tax
        quantity: fuel_price
        outcomes: [{probability: 1, multiplier: 10, from_year: 3}]
answer:
  objective: 9180
  risk: {scenarios: [{cost: 5760}, {cost: 10320}]}
