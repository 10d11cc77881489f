known: >-
  With a bank lost, 4 hours are 30 kW over. Held to 2 hours a day, demand response needs 60 kW to give
  those 120 kWh, at 1 each. Its limit of 1 hour a year does not hold there.
data: {load: [20*100, 4*150]}
study:
  sites:
    - name: town
      load: load
      technologies:
        - {name: bid, type: demand_response, om_per_kw_year: 1, max_hours_per_day: 2, max_hours_per_year: 1}
  network:
    source_bus: grid
    branches: [{name: banks, from_bus: grid, to_bus: town, rating_kw: 200, emergency_rating_kw: 120}]
answer: {objective: 60}
variants:
  in normal operation the yearly limit holds, and takes 120 kW:
    set: {study.network.branches.0.rating_kw: 120}
    answer: {objective: 120}
  a window that closes an hour early:
    set: {study.sites.0.technologies.0.windows: [{from_hour: 18, to_hour: 23}]}
    answer: {status: infeasible}
  three quarters are dependable:
    set: {study.sites.0.technologies.0.dependable_share: 0.75}
    answer: {objective: 80}
  on standby, a rebound gives no room to shed in normal operation:
    set:
      study.tariffs: {dear: {energy: [{price: 1, from_hour: 3, to_hour: 4}, {price: 0}]}}
      study.sites.0.tariff: dear
      study.network.branches.0.emergency_rating_kw: 200
      study.sites.0.technologies: [{name: bid, type: demand_response, existing_kw: 10, max_kw: 10, rebound: 2, emergency_only: true}]
    answer: {objective: 100}
