known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. Each step saves a tenth of the first year's bill
  twice, or 6.6, so only the one at 6 pays: 2.5 × 33 − 6.6 + 6.
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies:
        - {name: it, type: efficiency, steps: [{share: 0.1, cost: 6}, {share: 0.1, cost: 7}]}
      load_growth: 0.5
  horizon: {years: 2, discount_rate: 0}
answer:
  objective: 81.9
  investments: [{sizes: {share: 0.1}, kw: 1, year: 1}]
