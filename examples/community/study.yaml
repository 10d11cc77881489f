# Four buildings reach zero net energy together, inside their roofs and their transformers.
# The load and sun are synthetic, and the costs are assumed. Areas are in square metres.
name: community
horizon: {years: 10, stage_years: 10, discount_rate: 0.08}
series:
  cold_store: {file: ../data/synthetic.csv, column: supermarket, scale: 0.6}
  school: {file: ../data/synthetic.csv, column: office, scale: 0.25}
  flats: {file: ../data/synthetic.csv, column: apartments, scale: 0.5}
  shops: {file: ../data/synthetic.csv, column: office, scale: 0.2}
  sun: {file: ../data/synthetic.csv, column: sun}
time:
  # Without `replay: false` the plan is held to every hour, which takes a minute or two.
  choose_days: {count: 4, replay: false}
tariffs:
  business:
    energy: [{price: 0.16, days: weekdays, from_hour: 12, to_hour: 20}, {price: 0.09}]
    export: &net_metering {share_of_import_price: 1.0, less: 0.02, capped_at_energy_charges: true}
  residential:
    energy: [{price: 0.34, from_hour: 14, to_hour: 21}, {price: 0.18}]
    export: *net_metering
sites:
  - name: cold_store
    load: cold_store
    power_factor: 0.85
    tariff: business
    roof_area: 1200
    technologies: &candidates
      - {name: pv, type: solar, profile: sun, cost_per_kw: 2000, area_per_kw: 10, max_kw: 3000}
      - &battery
        name: battery
        type: storage
        cost_per_kwh: 600
        om_per_kwh: 0.001
        hours: 4
        charge_efficiency: 0.9
        discharge_efficiency: 0.9
        min_soc: 0.1
        max_soc: 0.95
        max_kwh: 10000
      # Only what the sun charged may be exported.
      - {<<: *battery, name: solar_battery, charge_from: solar, may_export: true}
  - {name: school, load: school, power_factor: 0.85, tariff: business, roof_area: 6000, technologies: *candidates}
  - {name: flats, load: flats, power_factor: 0.9, tariff: residential, roof_area: 6000, technologies: *candidates}
  - {name: shops, load: shops, power_factor: 0.85, tariff: business, roof_area: 5000, technologies: *candidates}
network:
  source_bus: feeder
  branches:
    - {name: t_cold_store, from_bus: feeder, to_bus: cold_store, rating_kva: 300}
    - {name: t_school, from_bus: feeder, to_bus: school, rating_kva: 150}
    - {name: t_flats, from_bus: feeder, to_bus: flats, rating_kva: 150}
    - {name: t_shops, from_bus: feeder, to_bus: shops, rating_kva: 150}
formulations:
  zero_net_energy: {}
  transformer_polygon: {max_error: 0.01}
