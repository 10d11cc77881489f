known: >-
  Half of November's 100 kW is billed for three more months, around the end of the year.
data:
  load: {start: '2025-01-01 00:00', values: [7296*10, 720*100, 744*10]}
study:
  tariffs: {rate: {demand: [{price: 1, ratchets: [{share: 0.5, lookback_months: 3}]}]}}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator:
    bills:
      - {demand: 50}
      - {demand: 50}
      - {demand: 10}
      - {demand: 10}
      - {demand: 10}
      - {demand: 10}
      - {demand: 10}
      - {demand: 10}
      - {demand: 10}
      - {demand: 10}
      - {demand: 100}
      - {demand: 50}
