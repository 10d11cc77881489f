known: >-
  The outage takes 4 h × 10 kW / 0.8 = 50 kWh from the store, which is bought back as 50 / 0.5 = 100
  kWh at 0.1, in place of 40 kWh of load. So the cost is 24 × 365 for the load, 50 for the store, and
  6 × per_year.
data:
  flat: [120*1]
study:
  time: {partial_year: scale}
  tariffs: {flat: {energy: [{price: 0.1}]}}
  sites:
    - name: home
      load: 10
      tariff: flat
      technologies:
        - {name: battery, type: storage, cost_per_kwh: 1, max_kw: 50, charge_efficiency: 0.5, discharge_efficiency: 0.8}
  formulations: {islanding: {outages: [{start: '2025-01-06 18:00', hours: 4, per_year: 0.5}]}}
answer: {objective: 8813, built: {battery: {kwh: 50}}}
variants:
  more often than its own hours occur:
    set: {study.formulations.islanding.outages.0.per_year: 100}
    answer: {objective: 9410}
  once, at its own weight of one, as if it were foreseen:
    set: {study.time.partial_year: as_is, study.formulations.islanding.outages.0.per_year: 1}
    answer: {objective: 176}
  foreseen:
    set: {study.time.partial_year: as_is, study.formulations.islanding.outages.0.per_year: null}
    answer: {objective: 176}
  a floor that the outage may not use:
    set: {study.sites.0.technologies.0.min_soc: 0.5}
    answer: {built: {battery: {kwh: 100}}}
  a reserve that it may:
    set: {study.sites.0.technologies.0.reserve_soc: 0.5}
    answer: {objective: 8813, built: {battery: {kwh: 50}}}
  a reserve that a foreseen outage may use:
    set:
      study.time.partial_year: as_is
      study.sites.0.technologies.0.reserve_soc: 0.5
      study.formulations.islanding.outages.0.per_year: null
    answer: {objective: 176, built: {battery: {kwh: 50}}}
  over three days, of which one is modelled:
    set:
      study.time: {days: [{date: '2025-01-10', weight: 365}]}
      study.formulations.islanding.outages.0.hours: 40
    answer: {objective: 9290, built: {battery: {kwh: 500}}}
