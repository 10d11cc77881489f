# Heat pumps and chargers will take a substation past its ratings. Two wires projects and eight bids
# compete to meet the need. The data, the forecast and every price are synthetic.
# docs/solicitation.md walks through it.
name: solicitation
horizon: {years: 10, discount_rate: 0.068, first_year: 2027, currency: USD}
series:
  scada: {file: year.csv, column: scada_kw}
  heating: {file: year.csv, column: heating}
  charging: {file: year.csv, column: charging}
  sun: {file: year.csv, column: sun}
  energy_price: {file: year.csv, column: price_per_mwh, unit: per_MWh}
sites:
  - name: station
    loads:
      - {name: base, profile: scada, peak_mw: [14.2, 14.3, 14.45, 14.6, 14.7, 14.8, 14.9, 15.0, 15.1, 15.2]}
      - {name: heat_pumps, profile: heating, peak_kw: [0, 400, 1000, 1800, 2700, 3700, 4700, 5700, 6800, 8000]}
      - {name: chargers, profile: charging, peak_kw: 500, growth: 0.2}
    technologies:
      # One vendor offers the same customers on two sets of terms.
      - name: curtail_4h
        type: demand_response
        one_of: vendor_a
        unit_kw: 1500
        max_kw: 1500
        om_per_kw_year: 95
        om_per_kwh: 0.25
        dependable_share: 0.85
        windows: [{months: [6, 7, 8, 9], days: weekdays, from_hour: 14, to_hour: 21}]
        max_hours_per_day: 4
        max_hours_per_year: 60
      - name: curtail_all_year
        type: demand_response
        one_of: vendor_a
        unit_kw: 1000
        max_kw: 1000
        om_per_kw_year: 140
        om_per_kwh: 0.25
        dependable_share: 0.85
        windows: [{from_hour: 6, to_hour: 22}]
        max_hours_per_day: 6
        max_hours_per_year: 100
      - name: thermostats
        type: demand_response
        max_kw: 600
        cost_per_kw: 250
        om_per_kw_year: 15
        om_per_kwh: 0.05
        rebound: 0.4
        dependable_share: 0.7
        windows:
          - {months: [6, 7, 8, 9], from_hour: 15, to_hour: 20}
          - {months: [12, 1, 2], from_hour: 17, to_hour: 21}
        max_hours_per_day: 3
        max_hours_per_year: 45
      - name: battery
        type: storage
        unit_kw: 1000
        max_kw: 2000
        hours: 4
        cost_per_kwh: 480
        om_per_kw_year: 25
        charge_efficiency: 0.94
        discharge_efficiency: 0.94
        lifetime_years: 15
        build_years: [2029, 2031, 2033]
      - name: standby
        type: generator
        emergency_only: true
        unit_kw: 500
        max_kw: 1000
        cost_per_kw: 1400
        om_per_kw_year: 20
        fuel_price: 0.09
        efficiency: 0.35
        fuel_kg_per_kwh: 0.25
        dependable_share: 0.95
        lifetime_years: 20
      - name: gas_engine
        type: generator
        unit_kw: 1000
        max_kw: 1000
        om_per_kw_year: 480
        fuel_price: 0.045
        efficiency: 0.38
        fuel_kg_per_kwh: 0.18
        max_hours_per_year: 500
      - {name: solar, type: solar, profile: sun, max_kw: 2000, cost_per_kw: 2100, om_per_kw_year: 20, lifetime_years: 25}
      - {name: retrofits, type: efficiency, steps: [{share: 0.02, cost: 700000}], lifetime_years: 12, dependable_share: 0.9}
network:
  source_bus: grid
  branches:
    - name: banks
      from_bus: grid
      to_bus: station
      rating_kw: 15000
      emergency_rating_kw: 14500
      seasons: [{months: [11, 12, 1, 2, 3], rating_kw: 16000, emergency_rating_kw: 15000}]
      options:
        - {name: tie, cost: 3500000, emergency_rating_kw: 18500, earliest_year: 2028, lifetime_years: 40}
        - {name: rebuild, cost: 11800000, rating_kw: 22400, emergency_rating_kw: 22400,
           earliest_year: 2029, lifetime_years: 45, om_per_year: 120000, cost_escalation: 0.02}
formulations:
  benefit_cost:
    test: total_resource
    avoided_energy: energy_price
    energy_escalation: 0.02
    generation_capacity:
      per_kw_year: [48, 50, 52, 55]
      windows: [{months: [7, 8], days: weekdays, from_hour: 17, to_hour: 19}]
    transmission_capacity: {per_kw_year: 18, windows: [{months: [7, 8], days: weekdays, from_hour: 17, to_hour: 19}]}
    losses: 0.06
    carbon_per_tonne: [120, 125, 130, 135, 140]
    grid_kg_per_kwh: 0.38
    programme_cost_per_kw_year: 8
    retail_price: 0.17
    participants:
      thermostats: {incentive_share: 1, incentive_per_kw_year: 20}
      retrofits: {incentive_share: 0.5}
