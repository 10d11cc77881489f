known: >-
  The future outside the tail still burns the cheaper fuel: 240 and 1,200 kWh at 1.
study:
  sites:
    - name: a
      load: 10
      technologies:
        - {name: oil, type: generator, cost_per_kw: 0, fuel_price: 2}
        - {name: gas, type: generator, cost_per_kw: 0, fuel_price: 1}
  network: {branches: []}
  uncertainty:
    factors:
      - name: load
        quantity: load
        outcomes:
          - {probability: 0.9, multiplier: 1, from_year: 1}
          - {probability: 0.1, multiplier: 5, from_year: 1}
  formulations: {cvar: {weight: 1}}
answer:
  risk: {scenarios: [{cost: 240}, {cost: 1200}]}
