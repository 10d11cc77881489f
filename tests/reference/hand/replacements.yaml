known: >-
  10 kW and 20 kWh cost 100, and their parts 10 × 3 + 20 × 1 = 50 at the end of year 2. At 25% that
  is worth 50 × 0.64 = 32. With tax at a half, the part saves 16 and the capital, over 4 years,
  12.5 × 2.3616. Built in year 3, both fall two years later; built in year 4, the part is never due.
study:
  horizon: {years: 4, discount_rate: 0.25}
  sites:
    - name: site
      technologies:
        - name: it
          type: storage
          hours: 2
          cost_per_kwh: 5
          replacements: [{after_years: 2, cost_per_kw: 3, cost_per_kwh: 1}]
  fixed: {investments: [{site: site, technology: it, year: 1, kw: 10}]}
  explain: {skip: true}
answer: {objective: 132, accounts: {replacement: {nominal: {2: 50}}}}
variants:
  inside one stage: {set: {study.horizon.stage_years: 4}, answer: {objective: 132}}
  whenever running costs fall:
    {set: {study.horizon.operating_costs_at: year_start}, answer: {objective: 132}}
  deducted when paid:
    {set: {study.formulations: {finance: {tax_rate: 0.5}}}, answer: {objective: 86.48}}
  built in year 3: {set: {study.fixed.investments.0.year: 3}, answer: {objective: 84.48}}
  built in year 4: {set: {study.fixed.investments.0.year: 4}, answer: {objective: 51.2}}
  retired instead: {set: {study.sites.0.technologies.0.may_retire: true}, answer: {objective: 100}}
  what exists is a year old:
    set:
      study.fixed: null
      study.sites.0.technologies.0.existing_kw: 10
      study.sites.0.technologies.0.existing_age_years: 1
    answer: {objective: 40}
  O&M of 1 a kWh, 20 × 2.3616:
    {set: {study.sites.0.technologies.0.om_per_kwh_year: 1}, answer: {objective: 179.232}}
  half its life is left, 50 × 0.4096:
    {set: {study.sites.0.technologies.0.lifetime_years: 8}, answer: {objective: 111.52}}
  no salvage:
    set: {study.sites.0.technologies.0.lifetime_years: 8, study.sites.0.technologies.0.salvage: false}
    answer: {objective: 132}
