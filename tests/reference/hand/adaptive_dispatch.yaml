known: >-
  240 kWh come from gas at 1 or from oil at 2, whichever is cheaper. One dispatch for both futures
  takes oil, as gas averages 3.
study:
  sites:
    - name: a
      load: 10
      technologies:
        - {name: gas, type: generator, cost_per_kw: 0, fuel_price: 1}
        - {name: oil, type: generator, cost_per_kw: 0, fuel_price: 2}
  network: {branches: []}
  uncertainty:
    factors:
      - name: fuel
        quantity: fuel_price
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 1}
          - {probability: 0.5, multiplier: 5, from_year: 1}
        of: [gas]
    dispatch: adaptive
answer:
  objective: 360
variants:
  shared: {set: {study.uncertainty.dispatch: shared}, answer: {objective: 480}}
