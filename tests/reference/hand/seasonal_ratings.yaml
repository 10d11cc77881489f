known: 150 kW fit March's rating. On the April day 30 kW are shed for 24 hours, at 1 a kWh.
data: {load: {start: "2025-03-31 00:00", step_minutes: 60, values: [48*150]}}
study:
  sites:
    - name: town
      load: load
      technologies: [{name: flex, type: demand_response, om_per_kwh: 1, max_kw: 100}]
  network:
    source_bus: grid
    branches:
      - {name: line, from_bus: grid, to_bus: town, rating_kw: 120, seasons: [{months: [12, 1, 2, 3], rating_kw: 200}]}
answer: {objective: 720}
variants:
  in kVA:
    set:
      study.network.branches.0: {name: line, from_bus: grid, to_bus: town, rating_kva: 120, seasons: [{months: [3], rating_kva: 200}]}
    answer: {objective: 720}
  an option replaces the rating in every season, so 5 kW are shed on both days:
    set: {study.network.branches.0.options: [{name: new, cost: 100, rating_kw: 145}]}
    answer: {objective: 340}
  unless it has its own:
    set: {study.network.branches.0.options: [{name: new, cost: 100, rating_kw: 145, seasons: [{months: [3], rating_kw: 210}]}]}
    answer: {objective: 220}
  the same in kVA:
    set:
      study.network.branches.0:
        name: line
        from_bus: grid
        to_bus: town
        rating_kva: 120
        seasons: [{months: [3], rating_kva: 200}]
        options: [{name: new, cost: 100, rating_kva: 145, seasons: [{months: [3], rating_kva: 210}]}]
    answer: {objective: 220}
