known: >-
  The day has 23 hours, and 5 are dear. The last of those is the fourth from midnight, however long
  the day.
data:
  load: {start: '2025-03-09 00:00', values: [23*1]}
study:
  tariffs: {rate: {energy: [{price: 1, from_hour: 16, to_hour: 21}, {price: 0}]}}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {time_zone: America/Los_Angeles, days: [{date: '2025-03-09', weight: 1}]}
answer:
  calculator: {bills: [{import_kwh: 23, energy: 5, days: 1}]}
variants:
  end of the peak: {set: {data.load.values: [19*0, 1, 9, 0, 0]}, answer: {calculator: {total: 1}}}
