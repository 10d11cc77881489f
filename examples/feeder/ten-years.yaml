# From an OpenDSS master file to a ten-year plan. The data is synthetic, and the costs are assumed.
name: ten years
horizon: {years: 10, stage_years: 2, discount_rate: 0.06}
series:
  homes: {file: ../data/synthetic.csv, column: apartments}
  sun: {file: ../data/synthetic.csv, column: sun}
time: {choose_days: {count: 12}}
tariffs:
  wholesale:
    energy: [{price: 0.09, from_hour: 16, to_hour: 21}, {price: 0.05}]
    export: {price: 0.03}
feeder:
  opendss: Master.dss
  profile: homes
  solar_profile: sun
  growth: [{rate: 0.02}]
  candidates:
    - count: 2
      technologies:
        - {name: pv, type: solar, profile: sun, cost_per_kw: 1200, lifetime_years: 25, max_kw: 500}
        - {name: battery, type: storage, cost_per_kwh: 300, hours: 4, lifetime_years: 15, max_kwh: 2000, charge_efficiency: 0.95, discharge_efficiency: 0.95}
network:
  tariff: wholesale
  catalogue:
    lifetime_years: 40
    default_length_km: 0.03
    resetting_cost: 2000
    conductors:
      - {name: 4/0 triplex, amps: 245, resistance_ohm_per_km: 0.28, cost_per_km: 25000, fixed_cost: 800, max_kv: 1}
      - {name: 500 quadruplex, amps: 430, resistance_ohm_per_km: 0.12, cost_per_km: 60000, fixed_cost: 1500, max_kv: 1}
      - {name: 795 AAC, amps: 900, resistance_ohm_per_km: 0.08, cost_per_km: 250000, fixed_cost: 3000, min_kv: 1}
    transformers: [{name: 50 kVA, kva: 50, cost: 5000, phases: 1}, {name: 100 kVA, kva: 100, cost: 8000, phases: 1}, {name: 333 kVA, kva: 333, cost: 20000},
      {name: 1 MVA, kva: 1000, cost: 60000}, {name: 5 MVA, kva: 5000, cost: 400000}, {name: 25 MVA, kva: 25000, cost: 2000000}]
    regulators: [{name: regulator, cost_per_phase: 30000}]
    capacitors: [{name: 600 kvar, kvar: 600, cost: 18000}]
solver: {gap: 0.001}
