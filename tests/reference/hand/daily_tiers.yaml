known: >-
  10 kWh a day are free: 310 of the 744 in January, and 280 of the 672 in February.
data:
  load: {start: '2025-01-01 00:00', values: [1416*1]}
study:
  tariffs: {rate: {energy: [{price: 0, tiers: [{above: 10, price: 1, per: day}]}]}}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {bills: [{import_kwh: 744, energy: 434}, {import_kwh: 672, energy: 392}]}
