known: >-
  12 kW cannot carry the 30 of year 2. Fixed only through year 1, the plan adds the other 18.
study:
  sites: [{name: a, load: 10, technologies: [{name: gas, type: generator, cost_per_kw: 1}]}]
  horizon: {years: 2, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - {name: town, quantity: load, outcomes: [{probability: 1, multiplier: 3, from_year: 2}]}
  fixed: {investments: [{site: a, technology: gas, year: 1, kw: 12}]}
answer:
  status: infeasible
variants:
  open after year 1:
    set: {study.fixed.through_year: 1}
    answer: {investments: [{year: 1, node: 0, kw: 12}, {year: 2, node: 1, kw: 18}]}
