known: >-
  100 kWh at 0.2, and 50 at 0.1.
data:
  load: [3*0, 150, 20*0]
study:
  tariffs: {rate: {energy: [{price: 0.2, tiers: [{above: 100, price: 0.1}]}]}}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {total: 25}
