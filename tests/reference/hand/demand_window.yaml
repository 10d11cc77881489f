known: >-
  300 kW for 5 minutes average 100 kW over 15.
data:
  load: {step_minutes: 5, values: [300, 287*0]}
study:
  tariffs: {rate: {demand: [{price: 1}], demand_window_minutes: 15}}
  sites: [{name: site, load: load, tariff: rate}]
  explain: {skip: true}
  time: {partial_year: as_is}
answer:
  calculator: {total: 100}
