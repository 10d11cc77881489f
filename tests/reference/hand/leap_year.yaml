known: >-
  8,784 kWh at 1, and twelve demand charges of 100.
data:
  load: {start: '2024-01-01 00:00', values: [8784*1]}
study:
  time: {}
  tariffs: {t: {energy: [{price: 1}], demand: [{price: 100}]}}
  sites: [{name: s, load: load, tariff: t}]
answer:
  objective: 9984
