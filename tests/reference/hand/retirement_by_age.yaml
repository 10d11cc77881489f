known: >-
  The old 10 kW retire in year 3 for 40 and are replaced for 900. A third of the new life is left at
  the horizon: (900 + 40) × 0.8² − 300 × 0.8⁴.
study:
  sites:
    - name: a
      load: 10
      technologies:
        - name: gas
          type: generator
          cost_per_kw: 90
          existing_kw: 10
          existing_age_years: 1
          lifetime_years: 3
          retirement_cost_per_kw: 4
  horizon: {years: 4, discount_rate: 0.25}
  network: {branches: []}
answer:
  objective: 478.72
  investments: [{year: 3, node: 2, kw: 10}]
