known: >-
  10 kW cost 20 or 60: half of the mean of 40, and half of the worst.
study:
  sites: [{name: a, load: 10, technologies: [{name: wind, type: generator, cost_per_kw: 2}]}]
  network: {branches: []}
  uncertainty:
    factors:
      - name: price
        quantity: capital_cost
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 1}
          - {probability: 0.5, multiplier: 3, from_year: 1}
  formulations: {cvar: {limit: 60, yearly_limit: [60], weight: 0.5}}
answer:
  objective: 50
variants:
  free: {set: {study.sites.0.technologies.0.cost_per_kw: 0}, answer: {objective: 0}}
