known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. An engine saves 5 in the dear hour, which pays a
  fixed cost of 3 but not of 5.5.
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies: [{name: it, type: generator, fuel_price: 0.5, max_kw: 50, fixed_cost: 3}]
answer:
  objective: 31
  investments: [{year: 1}]
variants:
  too dear:
    set: {study.sites.0.technologies.0.fixed_cost: 5.5}
    answer: {objective: 33, investments: []}
