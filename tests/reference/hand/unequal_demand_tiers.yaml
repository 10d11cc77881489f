known: >-
  150 × 15 in the morning, and 100 × 25 + 50 × 35 after noon.
data:
  load: [24*150]
study:
  tariffs:
    rate:
      demand:
        - {price: 15, to_hour: 12}
        - {price: 25, from_hour: 12, tiers: [{above: 100, price: 35}]}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {total: 6500}
variants:
  in the other order:
    set:
      study.tariffs.rate.demand.0.price: 25
      study.tariffs.rate.demand.0.to_hour: null
      study.tariffs.rate.demand.0.from_hour: 12
      study.tariffs.rate.demand.0.tiers: [{above: 100, price: 35}]
      study.tariffs.rate.demand.1.price: 15
      study.tariffs.rate.demand.1.from_hour: null
      study.tariffs.rate.demand.1.tiers: null
      study.tariffs.rate.demand.1.to_hour: 12
    answer: {calculator: {total: 6500}}
