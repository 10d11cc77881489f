known: >-
  Capital cost does not bear on operation, and two of the four pairs of fuel factors give the same
  price.
study:
  sites:
    - name: a
      load: 10
      technologies: [{name: gas, type: generator, cost_per_kw: 0, fuel_price: 1}]
  horizon: {years: 2, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - name: capital
        quantity: capital_cost
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 1}
          - {probability: 0.5, multiplier: 2, from_year: 1}
      - name: x
        quantity: fuel_price
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 2}
          - {probability: 0.5, multiplier: 2, from_year: 2}
      - name: y
        quantity: fuel_price
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 2}
          - {probability: 0.5, multiplier: 2, from_year: 2}
answer:
  periods: [{probability: 1}, {probability: 0.25}, {probability: 0.5}, {probability: 0.25}]
