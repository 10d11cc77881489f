known: >-
  Solar at 0.12 a kWh beats the mean of the two tiers, but only if it replaces enough of the dear
  one, which goes last.
data:
  load: [12*0, 150, 11*0]
  sun: [12*0, 1, 11*0]
study:
  tariffs: {rate: {energy: [{price: 0.2, tiers: [{above: 100, price: 0.1}]}]}}
  sites:
    - name: site
      load: load
      tariff: rate
      technologies: [{name: pv, type: solar, profile: sun, max_kw: 60, cost_per_kw: 0.12}]
  explain: {skip: true}
answer:
  objective: 25
  built: {pv: {kw: 0}}
variants:
  up to 150 kW:
    set: {study.sites.0.technologies.0.max_kw: 150}
    answer: {objective: 18, built: {pv: {kw: 150}}}
  up to 100 kW:
    set: {study.sites.0.technologies.0.max_kw: 100}
    answer: {objective: 22, built: {pv: {kw: 100}}}
