known: >-
  Hydro and wire, at 1 + 3 a kW, beat gas at 20. Year 1 costs 10 + 18 + 5. Year 2 costs 2.5 where
  the load halves and 20 + 60 + 15 where it trebles.
study:
  sites:
    - name: far
      technologies:
        - {name: hydro, type: generator, cost_per_kw: 1, om_per_kw_year: 0.5, may_retire: true}
    - name: town
      load: 10
      technologies: [{name: gas, type: generator, cost_per_kw: 20, unit_kw: 2}]
  horizon: {years: 2, discount_rate: 0}
  network:
    branches: [{name: line, from_bus: town, to_bus: far, rating_kw: 4, expansion_cost_per_kw: 3}]
  uncertainty:
    factors:
      - name: town
        quantity: load
        outcomes:
          - {probability: 0.5, multiplier: 0.5, from_year: 2}
          - {probability: 0.5, multiplier: 3, from_year: 2}
        known_from_year: 2
answer:
  objective: 81.75
  expansions: [{year: 1, node: 0, kw: 6}, {year: 2, node: 2, kw: 20}]
  traces: [{name: flow_kw, period: 2, values: -30}]
