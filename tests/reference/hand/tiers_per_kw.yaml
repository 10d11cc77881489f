known: >-
  A peak of 10 kW puts 20 kWh at 0.3, and the other 15 at 0.1.
data:
  load: [3*10, 5, 20*0]
study:
  tariffs: {rate: {energy: [{price: 0.3, tiers: [{above: 2, price: 0.1, per: kw}]}]}}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {total: 7.5}
