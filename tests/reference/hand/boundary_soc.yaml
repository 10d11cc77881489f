known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. The day begins with 2 kWh, and each saves 0.9 in
  the first hour.
study:
  tariffs: {t: {energy: [{price: 1, to_hour: 1}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies:
        - {name: it, type: storage, existing_kw: 8, max_kw: 8, hours: 1, boundary_soc: 0.25}
answer:
  objective: 31.2
