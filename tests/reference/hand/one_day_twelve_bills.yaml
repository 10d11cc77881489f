known: >-
  Twelve bills leave 8,400 of 8,760 kWh free, and charge 120. The yearly minimum raises that to
  1,000.
data:
  load: [24*1]
study:
  tariffs:
    rate:
      energy: [{price: 0, tiers: [{above: 700, price: 1}]}]
      fixed: {per_month: 10}
      minimum: {per_year: 1000}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {days: [{date: '2025-01-06', weight: 365}]}
answer:
  calculator: {bills: [{energy: 360, fixed: 120, total: 1000}]}
