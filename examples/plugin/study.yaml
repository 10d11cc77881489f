# An office adds a van fleet, sells reserve and must stay under a CO2 cap.
# Load and sun are synthetic, costs assumed.
name: van-depot
horizon: {years: 10, stage_years: 5, discount_rate: 0.06}
series:
  office: {file: ../data/synthetic.csv, column: office}
  sun: {file: ../data/synthetic.csv, column: sun}
time:
  # Without `replay: false` the plan is held to every hour, which takes half a minute.
  choose_days: {count: 3, replay: false}
tariffs:
  retail:
    energy:
      - {price: 0.22, from_hour: 16, to_hour: 21}
      - {price: 0.08}
sites:
  - name: depot
    load: office
    tariff: retail
    technologies:
      - {name: vans, type: ev_charging, daily_kwh: 900, arrive_hour: 18, leave_hour: 7, cost_per_kw: 300}
      - {name: solar, type: solar, profile: sun, cost_per_kw: 1500, max_kw: 3000, lifetime_years: 25}
      - {name: battery, type: storage, cost_per_kwh: 400, hours: 4, charge_efficiency: 0.95, discharge_efficiency: 0.95, fade_per_kwh: 0.00002, lifetime_years: 15}
uncertainty:
  factors:
    - name: growth
      quantity: load
      known_from_year: 6
      outcomes:
        - {name: flat, probability: 0.7}
        - {name: busy, probability: 0.3, from_year: 6, multiplier: 1.2}
formulations:
  emissions_cap: {tonnes_per_year: 300, grid_kg_per_kwh: 0.4}
  reserve: {price: 0.01, hours: 2, technologies: [battery]}
