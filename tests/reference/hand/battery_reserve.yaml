known: >-
  The load costs 10 × (20 × 0.1 + 4 × 1) = 60. Of the 40 kWh in the battery, only the 10 above its
  reserve may move to the dear hours, and each saves 0.9.
study:
  tariffs: {evening: {energy: [{price: 1, from_hour: 18, to_hour: 22}, {price: 0.1}]}}
  sites:
    - name: home
      load: 10
      tariff: evening
      technologies: [{name: battery, type: storage, hours: 4, existing_kw: 10, max_kw: 10, reserve_soc: 0.75}]
answer: {objective: 51}
variants:
  an outage of nothing critical frees none of it:
    set: {study.formulations: {islanding: {outages: [{start: '2025-01-06 12:00', hours: 1}], critical_share: 0}}}
    answer: {objective: 50}
  an outage at the end of the dear hours finds the reserve:
    set: {study.formulations: {islanding: {outages: [{start: '2025-01-06 21:00', hours: 3, per_year: 0}]}}}
    answer: {objective: 51}
  without a reserve, the plan holds the same 30 kWh back for it, but spends them in the last dear hour:
    set:
      study.sites.0.technologies.0.reserve_soc: null
      study.formulations: {islanding: {outages: [{start: '2025-01-06 21:00', hours: 3, per_year: 0}]}}
    answer: {objective: 42}
