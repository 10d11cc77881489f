known: >-
  By hand. 1 kW pays O&M in years 1 to 20, and 10 kW in years 2 to 21.
study:
  horizon: {years: 23, discount_rate: 0}
  sites:
    - name: site
      technologies: [{name: pv, type: solar, profile: 1, lifetime_years: 20, om_per_kw_year: 1}]
  fixed:
    investments:
      - {site: site, technology: pv, year: 1, kw: 1}
      - {site: site, technology: pv, year: 2, kw: 10}
answer:
  accounts:
    fixed_om:
      nominal:
        1: 1
        2: 11
        3: 11
        4: 11
        5: 11
        6: 11
        7: 11
        8: 11
        9: 11
        10: 11
        11: 11
        12: 11
        13: 11
        14: 11
        15: 11
        16: 11
        17: 11
        18: 11
        19: 11
        20: 11
        21: 10
