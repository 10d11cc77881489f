# A hospital must ride through three days without the grid, and cut its CO2 by 30%.
# Power, heat, sun and the grid's emissions are synthetic, and costs assumed.
name: hospital
horizon: {years: 20, stage_years: 20, discount_rate: 0.06, currency: USD}
series:
  power: {file: hospital.csv, column: power}
  heat: {file: hospital.csv, column: heat}
  grid_kg: {file: hospital.csv, column: grid_kg}
  sun: {file: ../data/synthetic.csv, column: sun}
tariffs:
  retail:
    energy:
      - {price: 0.19, days: weekdays, from_hour: 16, to_hour: 21}
      - {price: 0.09}
    demand: [{price: 17}]
    export: {price: 0.03}
    escalation: 0.02
sites:
  - name: hospital
    load: power
    demands: {heat: heat}
    tariff: retail
    technologies:
      - {name: solar, type: solar, profile: sun, cost_per_kw: 1700, om_per_kw_year: 18, max_kw: 3000}
      - {name: battery, type: storage, cost_per_kw: 450, cost_per_kwh: 280, charge_efficiency: 0.95,
         discharge_efficiency: 0.95, min_soc: 0.05, reserve_soc: 0.2}
      - {name: chp, type: generator, cost_per_kw: 4300, om_per_kwh: 0.02, efficiency: 0.35, heat_per_kwh: 1.2,
         fuel_price: 0.035, fuel_escalation: 0.02, fuel_kg_per_kwh: 0.181}
      - {name: diesel, type: generator, emergency_only: true, cost_per_kw: 650, om_per_kw_year: 15, efficiency: 0.33,
         fuel_price: 0.1, fuel_tank_kwh: 40000, fuel_kg_per_kwh: 0.253}
      - {name: boiler, type: boiler, existing_kw: 2400, max_kw: 2400, efficiency: 0.8,
         fuel_price: 0.035, fuel_escalation: 0.02, fuel_kg_per_kwh: 0.181}
formulations:
  islanding:
    outages: [{start: 2025-08-12 16:00, hours: 72, per_year: 0.2}]
    critical_share: 1
  emissions: {grid_kg_per_kwh: grid_kg, reduction: 0.3}
  finance: {}
