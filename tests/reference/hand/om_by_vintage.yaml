known: >-
  Each vintage pays the O&M of its own age. 30 kW cost 7 each; the first 10 pay 1 + 1 + 50 + 50, and
  the later 20 pay 1 + 1 + 50.
study:
  sites:
    - name: a
      load: 10
      technologies:
        - name: gas
          type: generator
          cost_per_kw: 7
          om_per_kw_year: 1
          om_by_age: [{from_age: 2, om_per_kw_year: 50}]
  horizon: {years: 4, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - {name: town, quantity: load, outcomes: [{probability: 1, multiplier: 3, from_year: 2}]}
answer:
  objective: 2270
