known: >-
  24 kWh at 0.21, and 0.1 more in the last hour. February's adjustment does not apply.
data:
  load: [24*1]
study:
  tariffs:
    rate:
      energy: [{price: 0.2}]
      adjustments: [{price: 0.01}, {price: 0.1, from_hour: 23}, {price: 5, months: [2]}]
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {total: 5.14}
