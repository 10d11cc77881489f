known: >-
  Fuel costs 120, or 480 one time in five. The worst 40% are half of each.
study:
  sites:
    - name: a
      load: 10
      technologies:
        - {name: gas, type: generator, cost_per_kw: 0, fuel_price: 0.5}
        - {name: wind, type: generator, cost_per_kw: 30}
  network: {branches: []}
  uncertainty:
    factors:
      - name: fuel
        quantity: fuel_price
        outcomes:
          - {probability: 0.8, multiplier: 1, from_year: 1}
          - {probability: 0.2, multiplier: 4, from_year: 1}
  formulations: {cvar: {confidence: 0.6}}
answer:
  risk: {scenarios: [{cost: 120}, {cost: 480}], expected_cost: 192, var: 120, cvar: 300}
