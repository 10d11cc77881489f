known: >-
  10 kWh are bought at 0.1. 4 are sold at 0.05 before noon, and 3 at 0.2 after.
data:
  load: [10, 23*0]
  sun: [11*0, 4, 3, 11*0]
study:
  tariffs:
    rate: {energy: [{price: 0.3, from_hour: 12, sell_price: 0.2}, {price: 0.1, sell_price: 0.05}]}
  sites:
    - name: site
      load: load
      tariff: rate
      technologies: [{name: pv, type: solar, profile: sun, existing_kw: 1, max_kw: 1}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {total: 0.2}
