known: >-
  A full battery of 10 kW and 20 kWh delivers 16 kWh, so it can back 8 kW for 2 hours. At 0.01 an
  hour that earns 1.92 a day, against a bill of 240.
study:
  tariffs: {flat: {energy: [{price: 0.1}]}}
  sites:
    - name: plant
      load: 100
      tariff: flat
      technologies: [{name: battery, type: storage, hours: 2, existing_kw: 10, max_kw: 10, discharge_efficiency: 0.8}]
  formulations: {reserves: {products: [{name: spinning, price: 0.01, hours: 2}]}}
answer: {objective: 238.08, traces: [{name: spinning_up_kw, values: 8}], accounts: {reserves: {nominal: {1: -1.92}}}}
variants:
  for one hour its kW limit it:
    set: {study.formulations.reserves.products.0.hours: 1}
    answer: {objective: 237.6}
  regulation both ways needs 2.5 kWh in store and 2 of room for each kW:
    set: {study.formulations.reserves.products.0.direction: both}
    answer: {objective: 238.933333}
  the better paid product takes the headroom, up to its limit:
    set: {study.formulations.reserves.products: [{name: slow, price: 0.01, hours: 2}, {name: fast, price: 0.03, hours: 2, max_kw: 5}]}
    answer: {objective: 235.68}
  energy kept for outages is not for sale:
    set: {study.sites.0.technologies.0.reserve_soc: 0.5}
    answer: {objective: 239.04}
  a meter that may not export gives no more than its load:
    set: {study.sites.0.load: 3, study.formulations.reserves.products.0.price: 0.001}
    answer: {objective: 7.128}
  one that may gives it all:
    set: {study.sites.0.load: 3, study.tariffs.flat.export: {price: 0}, study.sites.0.technologies.0.may_export: true}
    answer: {objective: 5.28}
  a branch with 2 kW to spare carries no more when the battery is told to charge:
    set:
      study.network: {source_bus: grid, branches: [{name: line, from_bus: grid, to_bus: plant, rating_kw: 102}]}
      study.formulations.reserves.products.0.direction: down
    answer: {objective: 239.52}
  a generator sells what its tank can back:
    set:
      study.sites.0.technologies:
        - {name: gas, type: generator, existing_kw: 50, max_kw: 50, fuel_price: 0.2, efficiency: 0.4, fuel_tank_kwh: 100}
    answer: {objective: 235.2}
  a standby generator sells nothing:
    set: {study.sites.0.technologies: [{name: gas, type: generator, existing_kw: 50, max_kw: 50, fuel_price: 0.2, emergency_only: true}]}
    answer: {objective: 240}
  nothing is sold while the grid is down:
    set: {study.formulations.islanding: {outages: [{start: '2025-01-06 06:00', hours: 6}], critical_share: 0}}
    answer: {objective: 178.56}
  a price that grows:
    set: {study.horizon: {years: 2, stage_years: 2, discount_rate: 0}, study.formulations.reserves.products.0.escalation: 0.5}
    answer: {accounts: {reserves: {nominal: {1: -1.92, 2: -2.88}}}}
