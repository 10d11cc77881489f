known: >-
  The holiday costs 24 × 0.1, and the Tuesday after it 24.
data:
  load: {start: '2025-05-26 00:00', values: [48*1]}
study:
  tariffs: {rate: {energy: [{price: 1, days: weekdays}, {price: 0.1}], holidays: ['2025-05-26']}}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {total: 26.4}
variants:
  in every year: {set: {study.tariffs.rate.holidays: [05-26]}, answer: {calculator: {total: 26.4}}}
  by rule:
    set: {study.tariffs.rate.holidays: [Last Monday of May]}
    answer: {calculator: {total: 26.4}}
