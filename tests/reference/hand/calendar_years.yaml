known: >-
  Load is 100, 110, 121 and 133.1 kW under a rating of 105. The wire costs 1,000, and each kW of
  standby 10. Where the wire cannot come before 2030, standby carries 2029's 16 kW and then 2030's 28.1,
  for 281. Held to 16 kW it needs the wire in 2030 too, and held to 5 kW it is infeasible.
study:
  horizon: {years: 4, discount_rate: 0, first_year: 2027, currency: EUR}
  sites:
    - name: town
      load: 100
      load_growth: 0.1
      technologies: [{name: gas, type: generator, cost_per_kw: 10, build_years: [2028]}]
  network:
    source_bus: grid
    branches:
      - name: line
        from_bus: grid
        to_bus: town
        rating_kw: 105
        options: [{name: wire, cost: 1000, rating_kw: 200, earliest_year: 2030}]
answer: {objective: 281, first_year: 2027, currency: EUR, investments: [{year: 2, kw: 28.1}], upgrades: []}
variants:
  held to 16 kW:
    set: {study.sites.0.technologies.0.max_kw: 16}
    answer: {objective: 1160, upgrades: [{year: 4}]}
  held to 5 kW:
    set: {study.sites.0.technologies.0.max_kw: 5}
    answer: {status: infeasible}
  a count still serves:
    set: {study.sites.0.technologies.0.max_kw: 5, study.network.branches.0.options.0.earliest_year: 3}
    answer: {objective: 1050, upgrades: [{year: 3}]}
  a fixed plan:
    set: {study.fixed: {upgrades: [{branch: line, year: 2030}], through_year: 2030}}
    answer: {objective: 1160}
  load may rise by half from 2030, which is known in time for the wire:
    set:
      study.uncertainty:
        factors:
          - name: plant
            quantity: load
            known_from_year: 2030
            outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 1.5, from_year: 2030}]
    answer: {objective: 781}
  a plugin's key, a credit of half that ends in 2028:
    set: {study.formulations: {finance: {incentives: {gas: {tax_credit: 0.5, last_year: 2028}}}}}
    answer: {objective: 140.5}
  the same credit ends in 2027:
    set: {study.formulations: {finance: {incentives: {gas: {tax_credit: 0.5, last_year: 2027}}}}}
    answer: {objective: 281}
