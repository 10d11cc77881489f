known: >-
  Replacing 10 kW before their O&M rises costs 70 + 20 + 50 + 70 + 20. At 99 a kW to retire, keeping
  them is cheaper: 70 + 20 + 1,000.
study:
  sites:
    - name: a
      load: 10
      technologies:
        - name: gas
          type: generator
          cost_per_kw: 7
          may_retire: true
          retirement_cost_per_kw: 5
          om_per_kw_year: 1
          om_by_age: [{from_age: 2, om_per_kw_year: 50}]
  horizon: {years: 4, discount_rate: 0}
  network: {branches: []}
answer:
  objective: 230
  retirements: [{year: 3, built_year: 1, kw: 10}]
variants:
  dear to retire:
    set: {study.sites.0.technologies.0.retirement_cost_per_kw: 99}
    answer: {objective: 1090, retirements: []}
