known: >-
  Stages are years 1 to 2 and year 3, each with its last year's load. Of a 10-year life, 7 and 9
  years are left: 40 + 40 / 1.1² − 40 × (0.7 + 0.9) / 1.1³.
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies: [{name: it, type: solar, profile: 1, cost_per_kw: 2, lifetime_years: 10}]
      load_growth: 1
  horizon: {years: 3, stage_years: 2, discount_rate: 0.1}
answer:
  objective: 24.973703982
  investments: [{year: 1, kw: 20}, {year: 3, kw: 20}]
