known: >-
  A July and a January weekday count 3 times each, and base load peaks for 4 hours of both. Until the rebuild
  can come, in 2029, July's 14,200 kW are 1,500 over the rating, which takes vendor_a from 2027. January stays
  under its season's 15,200. Under N-1 the standby covers January 2028's 14,300 less 8,000, at 700 a kW, as the
  tie would shut out the rebuild that 2029 needs. The rebuild costs 11,800,000 less the 37/45 left after 2036,
  and 8 years of 120,000. With ten years of vendor_a, that is 4,410,000 + 2,097,777.78 + 960,000 + 900,000.
data:
  scada: {start: "2025-01-06 00:00", values: [15*120, 4*142, 4364*120, 4*142, 5*120]}
  heating: {start: "2025-01-06 00:00", values: [24*1, 4368*0]}
study:
  horizon: {years: 10, discount_rate: 0, first_year: 2027, currency: USD}
  time: {days: [{date: "2025-01-06", weight: 3}, {date: "2025-07-07", weight: 3}]}
  sites:
    - name: station
      loads:
        - {name: base, profile: scada, peak_kw: [14200, 14200, 14450]}
        - {name: heat_pumps, profile: heating, peak_kw: [0, 100, 300, 600]}
      technologies:
        - {name: vendor_a, type: demand_response, unit_kw: 1500, max_kw: 1500, om_per_kw_year: 60, one_of: lot_1,
           windows: [{months: [6, 7, 8, 9], days: weekdays, from_hour: 14, to_hour: 20}],
           max_hours_per_day: 4, max_hours_per_year: 60}
        - {name: standby, type: generator, cost_per_kw: 700, fuel_price: 0.09, emergency_only: true}
  network:
    source_bus: grid
    branches:
      - name: banks
        from_bus: grid
        to_bus: station
        rating_kw: 12700
        seasons: [{months: [11, 12, 1, 2, 3], rating_kw: 15200}]
        emergency_rating_kw: 8000
        options:
          - {name: tie, cost: 3500000, emergency_rating_kw: 11500}
          - {name: rebuild, cost: 11800000, rating_kw: 22400, emergency_rating_kw: 22400,
             earliest_year: 3, lifetime_years: 45, om_per_year: 120000}
answer:
  objective: 8367777.78
  upgrades: [{year: 3, option: rebuild}]
  built: {vendor_a: {kw: 1500}, standby: {kw: 6300}}
variants:
  a peak of 14,300 in 2028 is 100 kW too much for vendor_a:
    set: {study.sites.0.loads.0.peak_kw: [14200, 14300, 14450]}
    answer:
      status: infeasible
      explanation: {shortfalls: [{limit: rating_kw, amount: 100}]}
