# A growing campus will outgrow its 20 MW substation. When must it be upgraded, and what is worth
# building to put that off? The load and sun are synthetic, and the costs are assumed.
name: substation
horizon: {years: 15, discount_rate: 0.07}
series:
  campus: {file: ../data/synthetic.csv, column: campus}
  sun: {file: ../data/synthetic.csv, column: sun}
tariffs:
  wholesale:
    energy:
      - {price: 0.085, days: weekdays, from_hour: 12, to_hour: 21}
      - {price: 0.055}
sites:
  - name: campus
    load: campus
    load_growth: 0.02
    tariff: wholesale
    technologies:
      - {name: solar, type: solar, profile: sun, cost_per_kw: 1500, om_per_kw_year: 15, max_kw: 4000, lifetime_years: 25}
      - name: battery
        type: storage
        cost_per_kwh: 300
        hours: 4
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        lifetime_years: 15
        max_kwh: 7000
      - {name: demand_response, type: demand_response, cost_per_kw: 200, om_per_kwh: 0.1, rebound: 0.8, max_kw: 1000}
      - name: retrofit
        type: efficiency
        steps:
          - {share: 0.02, cost: 900000}
          - {share: 0.03, cost: 3600000}
network:
  source_bus: grid
  branches:
    - name: substation
      from_bus: grid
      to_bus: campus
      rating_kw: 20000
      upgrade: {cost: 14000000, rating_kw: 40000}
formulations:
  nwa_timing: {unbuilt: deferred}
  robust: {load: 0.03, solar: 0.2, efficiency: 0.1}
