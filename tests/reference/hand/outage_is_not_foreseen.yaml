known: >-
  The outage covers the day's only peak of 50 kW, which is billed at 10 for each kW. Foreseen, it
  lowers the bill to that of 10 kW. Unforeseen, the whole peak is billed. Nothing is critical.
data:
  load: [18*10, 50, 5*10]
study:
  tariffs: {peak: {energy: [{price: 0}], demand: [{price: 10}]}}
  sites: [{name: shop, load: load, tariff: peak}]
  formulations:
    islanding: {outages: [{start: '2025-01-06 18:00', hours: 1, per_year: 1}], critical_share: 0}
answer: {objective: 500}
variants:
  asked to foresee it:
    set: {study.formulations.islanding.outages.0.foreseen: true}
    answer: {objective: 100}
