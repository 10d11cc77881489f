known: >-
  From 16:00 to 18:00 the load reaches 30 on 31 January and 50 on 1 February. It is higher at other
  hours and on 2 February, which do not count. The charge of 10 is billed once, in February. A battery
  of 20 kWh at 1 a kWh takes 20 kW off it, whatever the days' weights.
data:
  load: {start: '2025-01-31 00:00', values: [16*0, 30, 0, 90, 21*0, 50, 23*0, 80, 7*0]}
study:
  tariffs: {t: {demand: [{price: 10, dates: [01-31, '2025-02-01'], from_hour: 16, to_hour: 18}]}}
  sites: [{name: site, load: load, tariff: t}]
answer: {calculator: {bills: [{demand: 0}, {demand: 500}]}}
variants:
  one date: {set: {study.tariffs.t.demand.0.dates: [01-31]}, answer: {calculator: {total: 300}}}
  a falling tier:
    set: {study.tariffs.t.demand.0.tiers: [{above: 40, price: 1}]}
    answer: {calculator: {total: 410}}
  shaved:
    set:
      study.sites.0.technologies: [{name: it, type: storage, hours: 1, cost_per_kwh: 1, max_kw: 20}]
      study.time: {days: [{date: '2025-01-31', weight: 300}, {date: '2025-02-01', weight: 65}]}
    answer: {objective: 320}
  chosen days keep to its dates:
    set: {study.time: {choose_days: {count: 1}, partial_year: scale}}
    answer: {objective: 500}
