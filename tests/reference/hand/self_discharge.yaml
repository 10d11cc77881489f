known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. 10 kWh in the dear hour take 10 / 0.8 in the hour
  before: 33 − 10 + 1.25.
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies:
        - name: it
          type: storage
          existing_kw: 99
          max_kw: 99
          hours: 1
          self_discharge_per_hour: 0.2
answer:
  objective: 24.25
