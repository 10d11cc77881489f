known: >-
  Each month pays 5. February and March each use 100 kWh at 0.1, against January's credit. What is
  left at the end is paid 0.04 a kWh.
data:
  load: {start: '2025-01-01 00:00', values: [800*0, 100, 699*0, 100, 659*0]}
  sun: {start: '2025-01-01 00:00', values: [12*0, 130, 2147*0]}
study:
  tariffs:
    rate:
      energy: [{price: 0.1}]
      fixed: {per_month: 5}
      export: {net_metering: true, surplus_price: 0.04}
  sites:
    - name: site
      load: load
      tariff: rate
      technologies: [{name: pv, type: solar, profile: sun, existing_kw: 1, max_kw: 1}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {bills: [{total: 5}, {total: 5}, {total: 12}]}
variants:
  surplus:
    set: {data.sun.values: [12*0, 300, 2147*0]}
    answer: {calculator: {bills: [{total: 5}, {total: 5}, {total: 1}]}}
  no sun:
    set: {data.sun.values: [2160*0]}
    answer: {calculator: {bills: [{total: 5}, {total: 15}, {total: 15}]}}
