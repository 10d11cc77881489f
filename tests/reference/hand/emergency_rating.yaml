known: >-
  The day's 2,600 kWh cost 260. With one bank lost, the evening's 150 kW are 30 over the emergency
  rating, which takes 30 kW of standby at 10. That operation costs nothing.
data: {load: [20*100, 4*150]}
study:
  tariffs: {flat: {energy: [{price: 0.1}]}}
  sites:
    - name: town
      load: load
      tariff: flat
      technologies: [{name: standby, type: generator, cost_per_kw: 10, fuel_price: 1, emergency_only: true}]
  network:
    source_bus: grid
    branches: [{name: banks, from_bus: grid, to_bus: town, rating_kw: 200, emergency_rating_kw: 120}]
answer:
  objective: 560
  built: {standby: {kw: 30}}
  traces:
    - {name: output_kw, values: 0}
    - {name: "banks lost: output_kw", from_step: 20, values: [30, 30, 30, 30]}
variants:
  standby does not run for profit:
    set: {study.sites.0.technologies.0.fuel_price: 0.01}
    answer: {objective: 560}
  without that key 30 kW save 0.09 for 24 hours:
    set: {study.sites.0.technologies.0.fuel_price: 0.01, study.sites.0.technologies.0.emergency_only: false}
    answer: {objective: 495.2}
  standby cannot meet a normal rating:
    set: {study.network.branches.0.rating_kw: 140}
    answer: {status: infeasible}
  load is not shed for nothing:
    set: {study.sites.0.unserved_energy_price: 0.5}
    answer: {objective: 560}
  with no normal rating:
    set: {study.network.branches.0.rating_kw: null}
    answer: {objective: 560}
  a tenth is kept as margin:
    set: {study.network.branches.0.rating_margin: 0.1}
    answer: {objective: 680}
  in kVA, 112.5 kvar leave 84.375 kW of 140.625:
    set:
      study.network.branches.0.emergency_rating_kw: null
      study.network.branches.0.emergency_rating_kva: 140.625
      study.sites.0.power_factor: 0.8
      study.formulations: {transformer_polygon: {exact_circle: true}}
    answer: {objective: 916.25}
  a battery of 120 kWh recharges under the rating:
    set: {study.sites.0.technologies: [{name: battery, type: storage, cost_per_kwh: 2, max_kw: 100}]}
    answer: {objective: 500, built: {battery: {kwh: 120}}}
  184 kWh cannot be recharged from 80:
    set:
      study.sites.0.technologies: [{name: battery, type: storage, cost_per_kwh: 2, max_kw: 100}]
      study.network.branches.0.emergency_rating_kw: 104
    answer:
      status: infeasible
      explanation: {shortfalls: [{limit: emergency_rating_kw, amount: 4.333333333}]}
  a battery does not wear in an operation that never happens:
    set:
      study.horizon: {years: 2, discount_rate: 0}
      study.sites.0.technologies: [{name: battery, type: storage, cost_per_kwh: 2, max_kw: 100, fade_per_kwh: 0.01}]
    answer: {objective: 760}
  branches are lost one at a time, so 130 kW are left:
    set:
      study.network.branches:
        - {name: a, from_bus: grid, to_bus: town, rating_kw: 100, emergency_rating_kw: 30}
        - {name: b, from_bus: grid, to_bus: town, rating_kw: 100, emergency_rating_kw: 40}
    answer: {objective: 460}
  the worst future needs 60 kW, and the mean one costs 286:
    set:
      study.uncertainty:
        factors: [{name: growth, quantity: load, outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 1.2}]}]
    answer: {objective: 886}
  standby runs in an outage of one hour, at its fuel's price:
    set:
      study.network.branches.0.emergency_rating_kw: null
      study.formulations: {islanding: {outages: [{start: "2025-01-06 03:00", hours: 1}]}}
    answer: {objective: 1350}
