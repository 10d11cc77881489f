# An office faces uncertain electricity prices, and learns in year 6 whether batteries got cheap.
# How much solar is worth buying as a hedge? The load and sun are synthetic, and the costs assumed.
name: office-risk
horizon: {years: 10, stage_years: 5, discount_rate: 0.06}
series:
  office: {file: ../data/synthetic.csv, column: office}
  sun: {file: ../data/synthetic.csv, column: sun}
time:
  days:
    - {date: 2025-02-25, weight: 132}
    - {date: 2025-07-23, weight: 1}
    - {date: 2025-08-17, weight: 104}
    - {date: 2025-09-08, weight: 128}
tariffs:
  retail:
    energy:
      - {price: 0.17, from_hour: 16, to_hour: 21}
      - {price: 0.08}
    export: {share_of_import_price: 0.4}
sites:
  - name: office
    load: office
    tariff: retail
    technologies:
      - {name: solar, type: solar, profile: sun, cost_per_kw: 1750, max_kw: 2000, lifetime_years: 25}
      - {name: battery, type: storage, cost_per_kwh: 400, hours: 4, charge_efficiency: 0.95, discharge_efficiency: 0.95, lifetime_years: 15, max_kwh: 4000}
uncertainty:
  factors:
    - name: prices
      quantity: import_price
      outcomes:
        - {name: falling, probability: 0.3, growth: -0.03}
        - {name: steady, probability: 0.5, growth: 0.02}
        - {name: soaring, probability: 0.2, growth: 0.12}
    - name: batteries
      quantity: capital_cost
      of: [battery]
      known_from_year: 6
      outcomes:
        - {name: dear, probability: 0.5}
        - {name: cheap, probability: 0.5, from_year: 6, multiplier: 0.4}
formulations:
  cvar: {confidence: 0.8}
