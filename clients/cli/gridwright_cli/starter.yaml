# An office behind a transformer that its load will outgrow. Is it cheaper to upgrade, or to put
# that off with solar and a battery? Units are kW, kWh, years and one currency.
name: starter

horizon:
  years: 15
  stage_years: 3          # Decide every three years.
  discount_rate: 0.07

series:                   # synthetic.csv is made up. Point these at your own files.
  office: {file: synthetic.csv, column: office}
  sun: {file: synthetic.csv, column: sun}       # kW per kW of panels.

# Every hour of the year is modelled. A very large study can plan on a few days instead:
# time: {choose_days: {count: 2, per_month: true}}

tariffs:
  business:
    escalation: 0.02
    energy:               # The first period that matches sets the price per kWh.
      - {price: 0.17, days: weekdays, from_hour: 16, to_hour: 21}
      - {price: 0.09}
    demand:               # Per kW of each month's highest import.
      - {price: 9}
    export: {price: 0.03}

sites:
  - name: office
    load: office
    load_growth: 0.02
    tariff: business
    technologies:
      - {name: pv, type: solar, profile: sun, cost_per_kw: 1700, om_per_kw_year: 18, max_kw: 250, lifetime_years: 25}
      - name: battery
        type: storage
        cost_per_kwh: 420
        hours: 4          # Leave this out, and give cost_per_kw, to size power and energy apart.
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        lifetime_years: 15

network:                  # Leave this out for an unlimited grid.
  source_bus: grid
  branches:
    - name: transformer
      from_bus: grid
      to_bus: office
      rating_kw: 480
      upgrade: {cost: 250000, rating_kw: 1000}
