known: >-
  Each critical kW takes 24 / 6 = 4 kW of solar, and 18 kWh of storage for the dark hours.
data:
  sun: [9*0, 6*1, 9*0]
study:
  sites:
    - name: clinic
      load: 10
      technologies:
        - {name: pv, type: solar, profile: sun, cost_per_kw: 10}
        - {name: battery, type: storage, cost_per_kwh: 1, cost_per_kw: 0.01}
    - {name: shop, load: 30}
  formulations: {islanding: {}}
answer:
  built: {pv: {kw: 160}, battery: {kwh: 720}}
variants:
  one site:
    set: {study.formulations.islanding.critical_sites: [clinic]}
    answer: {built: {pv: {kw: 40}, battery: {kwh: 180}}}
  half of each:
    set: {study.formulations.islanding.critical_share: 0.5}
    answer: {built: {pv: {kw: 80}, battery: {kwh: 360}}}
  a share of one:
    set: {study.formulations.islanding.critical_shares: {shop: 0.2}}
    answer: {built: {pv: {kw: 24}, battery: {kwh: 108}}}
  a site and a share:
    set:
      study.formulations.islanding.critical_sites: [clinic]
      study.formulations.islanding.critical_share: 0.1
    answer: {built: {pv: {kw: 52}, battery: {kwh: 234}}}
