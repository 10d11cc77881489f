known: >-
  January and March each use 100 kWh, at 0.1 and 0.3. February exports 150 kWh at 0.1. Settled on the
  year, 25 is paid. Forward only, the 15 of credit goes to March; if it lapses after February, nothing
  is left of it. With 400 kWh and a true-up in January, March leaves 10 for January. Banked as kWh,
  100 of the 150 pay for March, and the other 50 earn 0.02 each, or wait for January.
data:
  load: {start: '2025-01-01 00:00', values: [100, 1499*0, 100, 659*0]}
  sun: {start: '2025-01-01 00:00', values: [800*0, 150, 1359*0]}
study:
  tariffs:
    rate:
      energy: [{price: 0.3, months: [3]}, {price: 0.1}]
      export: {net_metering: true, true_up_month: 12}
  sites:
    - name: site
      load: load
      tariff: rate
      technologies: [{name: pv, type: solar, profile: sun, existing_kw: 1, max_kw: 1}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer: {calculator: {bills: [{total: 10}, {total: 0}, {total: 15}]}}
variants:
  lapses after February:
    set: {study.tariffs.rate.export.true_up_month: 2}
    answer: {calculator: {bills: [{total: 10}, {total: 0}, {total: 30}]}}
  never reaches back:
    set: {data.sun.values: &more [800*0, 400, 1359*0]}
    answer: {calculator: {bills: [{total: 10}, {total: 0}, {total: 0}]}}
  the year repeats:
    set: {data.sun.values: *more, study.tariffs.rate.export.true_up_month: 1}
    answer: {calculator: {total: 0}}
  banked:
    set: {study.tariffs.rate.export: {net_metering: true, bank_kwh: true, surplus_price: 0.02}}
    answer: {calculator: {bills: [{total: 10}, {total: 0}, {total: -1}]}}
  banked until January:
    set: {study.tariffs.rate.export: {net_metering: true, bank_kwh: true, true_up_month: 1}}
    answer: {calculator: {bills: [{total: 5}, {total: 0}, {total: 0}]}}
  cheap kWh cannot be bought to fill the bank:
    set: {study.tariffs.rate.export: {net_metering: true, bank_kwh: true}, data.sun.values: [50, 2159*0]}
    answer: {calculator: {bills: [{total: 5}, {total: 0}, {total: 30}]}}
