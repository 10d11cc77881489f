known: >-
  The fixed charge is a month's days + 2 + 1. January adds 74.4 of energy, and idle February is
  raised to 50.
data:
  load: {start: '2025-01-01 00:00', values: [744*1, 672*0]}
study:
  tariffs:
    rate:
      energy: [{price: 0.1}]
      fixed: {per_day: 1, per_month: 2, per_year: 12}
      minimum: {per_month: 50}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {bills: [{fixed: 34, minimum: 0, total: 108.4}, {fixed: 31, minimum: 19, total: 50}]}
