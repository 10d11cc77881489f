known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. Year 1 cycles 16 kWh, leaving 8 − 1.6; year 2
  cycles 12.8, leaving 5.12. That gives 3 × 33 − 0.9 × (8 + 6.4 + 5.12).
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies:
        - {name: it, type: storage, existing_kw: 8, max_kw: 8, hours: 1, fade_per_kwh: 0.1}
  horizon: {years: 3, discount_rate: 0}
answer:
  objective: 81.432
