known: >-
  A flat 100 kW on a Monday and a Saturday, which count 5 and 2 times, is 16,800 kWh at 1 each. The 10 kW
  of demand response cost 10, and shed for nothing. The window holds 6 hours of the Monday, or 300 kWh.
data: {flat: [168*100], sun: [168*0.5]}
study:
  time: {days: [{date: "2025-01-06", weight: 5}, {date: "2025-01-11", weight: 2}]}
  tariffs: {flat: {energy: [{price: 1}]}}
  sites:
    - name: town
      load: flat
      tariff: flat
      technologies:
        - name: bid
          type: demand_response
          om_per_kw_year: 1
          max_kw: 10
          windows: [{months: [1], days: weekdays, from_hour: 14, to_hour: 20}]
answer:
  objective: 16510
  traces: [{name: shed_kw, values: [14*0, 6*10, 28*0]}]
variants:
  another month:
    set: {study.sites.0.technologies.0.windows.0.months: [7]}
    answer: {objective: 16800}
  a second window adds 4 hours across midnight on Saturdays:
    set: {study.sites.0.technologies.0.windows: [{days: weekdays, from_hour: 14, to_hour: 20}, {days: weekends, from_hour: 22, to_hour: 2}]}
    answer: {objective: 16430}
  four hours a day, on five days:
    set: {study.sites.0.technologies.0.max_hours_per_day: 4}
    answer: {objective: 16610}
  four hours a day with no window, on seven:
    set: {study.sites.0.technologies.0.max_hours_per_day: 4, study.sites.0.technologies.0.windows: null}
    answer: {objective: 16530}
  twelve hours a year:
    set: {study.sites.0.technologies.0.max_hours_per_day: 4, study.sites.0.technologies.0.max_hours_per_year: 12}
    answer: {objective: 16690}
  in half-hour steps:
    set: {study.sites.0.technologies.0.max_hours_per_day: 4, study.time.step_minutes: 30}
    answer: {objective: 16610}
  8 kW are depended on and 10 paid for:
    set: {study.sites.0.technologies.0.max_hours_per_day: 4, study.sites.0.technologies.0.dependable_share: 0.8}
    answer: {objective: 16650, built: {bid: {kw: 10}}}
  half comes back, which gains no hours and may fall outside the window:
    set: {study.sites.0.technologies.0.max_hours_per_day: 4, study.sites.0.technologies.0.rebound: 0.5}
    answer: {objective: 16710}
  a generator has the same terms:
    set: {study.sites.0.technologies.0.type: generator, study.sites.0.technologies.0.max_hours_per_year: 12}
    answer: {objective: 16690}
  half of 10 kW of solar give 420 kWh:
    set:
      study.sites.0.technologies: [{name: bid, type: solar, profile: sun, om_per_kw_year: 1, max_kw: 10, dependable_share: 0.5}]
    answer: {objective: 16390}
  half of a battery of 20 kWh moves 10 a day from 1 to 3, in hours that add 8,400 to the bill:
    set:
      study.tariffs.flat.energy: [{price: 3, from_hour: 14, to_hour: 20}, {price: 1}]
      study.sites.0.technologies:
        - {name: bid, type: storage, hours: 2, om_per_kw_year: 1, max_kw: 10, dependable_share: 0.5, fade_per_kwh: 1.0e-12}
    answer: {objective: 25070}
  a battery held to one hour a day charges freely:
    set:
      study.tariffs.flat.energy: [{price: 3, from_hour: 14, to_hour: 20}, {price: 1}]
      study.sites.0.technologies:
        - {name: bid, type: storage, hours: 2, om_per_kw_year: 1, max_kw: 10, max_hours_per_day: 1, windows: [{from_hour: 14, to_hour: 20}]}
    answer: {objective: 25070}
