known: >-
  Load is 100, 200, 400 and 800 kW, and money is worth 0.8 as much each year. The tie lasts for year 2
  only, so the rebuild is bought then: 1,000 × 0.8.
study:
  horizon: {years: 4, discount_rate: 0.25}
  sites: [{name: town, load: 100, load_growth: 1}]
  network:
    source_bus: grid
    branches:
      - name: banks
        from_bus: grid
        to_bus: town
        rating_kw: 150
        options:
          - {name: tie, cost: 100, rating_kw: 250}
          - {name: rebuild, cost: 1000, rating_kw: 900}
answer: {objective: 800, upgrades: [{option: rebuild, year: 2}]}
variants:
  one may follow the other, for 100 × 0.8 + 1,000 × 0.64:
    set: {study.network.branches.0.options.1.after: tie}
    answer: {objective: 720, upgrades: [{option: tie, year: 2}, {option: rebuild, year: 3}]}
  too late:
    set: {study.network.branches.0.options.1.earliest_year: 3}
    answer: {status: infeasible}
  7 of 10 years are left, for 700 × 0.4096:
    set: {study.network.branches.0.options.1.lifetime_years: 10}
    answer: {objective: 513.28}
  renewed in year 4 for 1,000 × 0.512, with half of that left:
    set: {study.network.branches.0.options.1.lifetime_years: 2}
    answer: {objective: 1107.2}
  upkeep of 16 at the end of years 2 to 4:
    set: {study.network.branches.0.options.1.om_per_year: 16}
    answer: {objective: 824.9856}
  dearer by a tenth each year:
    set: {study.network.branches.0.options.1.cost_escalation: 0.1}
    answer: {objective: 880}
  a carrying charge of 160 at the end of years 2 to 4, and no salvage:
    set: {study.network.branches.0.options.1.carrying_charge: 0.16, study.network.branches.0.options.1.lifetime_years: 10}
    answer: {objective: 249.856}
  fixed a year early:
    set: {study.fixed: {upgrades: [{branch: banks, option: rebuild, year: 1}]}}
    answer: {objective: 1000}
  the cheapest is owed at the horizon:
    set: {study.sites.0.load_growth: 0, study.formulations: {nwa_timing: {unbuilt: deferred}}}
    answer: {objective: 40.96, upgrades: []}
  each future builds its own:
    set:
      study.uncertainty:
        factors:
          - name: growth
            quantity: load
            known_from_year: 2
            outcomes: [{probability: 0.5}, {probability: 0.5, path: [1, 1, 0.5, 0.25]}]
    answer: {objective: 440}
  only the emergency rating needs the tie:
    set:
      study.sites.0.load_growth: 0
      study.network.branches.0.emergency_rating_kw: 80
      study.network.branches.0.options.0: {name: tie, cost: 100, emergency_rating_kw: 120}
    answer: {objective: 100, upgrades: [{option: tie, year: 1}]}
