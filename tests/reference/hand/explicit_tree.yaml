known: >-
  Building early costs 0.4 × 9 + 0.6 = 4.2 a kW, and waiting 0.4 × 5 = 2, so each node builds its
  own need. The futures cost 90 + 50 + 40, 90 + 50 and 10.
study:
  sites: [{name: a, load: 10, technologies: [{name: gas, type: generator, cost_per_kw: 1}]}]
  horizon: {years: 3, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - name: town
        quantity: load
        outcomes:
          - probability: 0.4
            multiplier: 2
            from_year: 2
            then:
              - name: boom
                quantity: load
                outcomes:
                  - {probability: 0.25, multiplier: 2, from_year: 3}
                  - {probability: 0.75, multiplier: 1, from_year: 3}
                known_from_year: 3
            also: [{quantity: capital_cost, path: [9, 5, 2]}]
          - {probability: 0.6, multiplier: 1, from_year: 2}
        known_from_year: 2
answer:
  risk:
    scenarios:
      - {name: 'town=1, boom=1', probability: 0.1, cost: 180}
      - {name: 'town=1, boom=2', probability: 0.3, cost: 140}
      - {name: town=2, probability: 0.6, cost: 10}
  nodes: [{year: 1}, {year: 2}, {year: 2}, {year: 3}, {year: 3}, {year: 3}]
  investments: [{year: 1, node: 0, kw: 10}, {year: 2, node: 1, kw: 10}, {year: 3, node: 3, kw: 20}]
