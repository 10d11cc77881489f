known: >-
  Load is 20 and then 50 kW over the rating. Together, 30 kW of `small` at 1 and 20 of `large` at 2 would
  cost 70. Only one may ever be built, so `large` takes all 50, for 100.
study:
  horizon: {years: 2, discount_rate: 0}
  sites:
    - name: town
      bus: town
      loads: [{name: base, peak_kw: [120, 150]}]
      technologies: [{name: small, type: generator, cost_per_kw: 1, max_kw: 30, one_of: lot}]
    - name: yard
      bus: town
      technologies: [{name: large, type: generator, cost_per_kw: 2, max_kw: 60, one_of: lot}]
  network:
    source_bus: grid
    branches: [{name: line, from_bus: grid, to_bus: town, rating_kw: 100}]
answer: {objective: 100, built: {small: {kw: 0}, large: {kw: 50}}}
variants:
  different labels:
    set: {study.sites.0.technologies.0.one_of: other}
    answer: {objective: 70}
  nor one after the other has ended:
    set: {study.sites.0.technologies.0.lifetime_years: 1, study.sites.1.technologies.0.lifetime_years: 1}
    answer: {objective: 140}
  what exists is not built:
    set: {study.sites.0.technologies.0.existing_kw: 10}
    answer: {objective: 80}
  each future chooses its own, 20 of small or 50 of large:
    set:
      study.sites.0.loads.0.peak_kw: [100, 120]
      study.uncertainty:
        factors:
          - name: growth
            quantity: load
            known_from_year: 2
            outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 1.25, from_year: 2}]
    answer: {objective: 60}
  a choice made in year 1 binds both futures:
    set:
      study.sites.0.loads.0.peak_kw: [110, 120]
      study.uncertainty:
        factors:
          - name: growth
            quantity: load
            known_from_year: 2
            outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 1.25, from_year: 2}]
    answer: {objective: 70}
