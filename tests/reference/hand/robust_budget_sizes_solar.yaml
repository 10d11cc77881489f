known: >-
  A kW of solar saves 1 while its margin is under the load's 10 kW, and then 0.5. So 20 kW are
  built: 100 − 20 + 10 + 0.7 × 20.
study:
  sites:
    - name: a
      load: 100
      tariff: t
      technologies:
        - {name: pv, type: solar, profile: 1, existing_kw: 0, max_kw: 80, cost_per_kw: 0.7}
  tariffs: {t: {energy: [{price: 0.0416666666667}]}}
  formulations: {robust: {budget: 1, load: 0.1, solar: 0.5, efficiency: 0.25}}
answer:
  objective: 104
