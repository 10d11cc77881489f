known: >-
  Once growth is known, the further 20 kW are built in half of the futures. Otherwise they are built
  in all.
study:
  sites: [{name: a, load: 10, technologies: [{name: gas, type: generator, cost_per_kw: 1}]}]
  horizon: {years: 2, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - name: town
        quantity: load
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 2}
          - {probability: 0.5, multiplier: 3, from_year: 2}
        known_from_year: 2
answer:
  objective: 20
variants:
  never known: {set: {study.uncertainty.factors.0.known_from_year: null}, answer: {objective: 30}}
