known: >-
  Solar does not pay by itself. To cover both sites it takes 40 kW × 24 hours / 6 hours of sun.
data:
  sun: [9*0, 6*1, 9*0]
study:
  tariffs: {flat: {energy: [{price: 0.1}], export: {price: 0.05}}}
  sites:
    - {name: factory, load: 30, tariff: flat}
    - name: home
      load: 10
      tariff: flat
      technologies: [{name: pv, type: solar, profile: sun, cost_per_kw: 10}]
  formulations: {zero_net_energy: {}}
answer:
  built: {pv: {kw: 160}}
variants:
  no goal: {set: {study.formulations: null}, answer: {investments: []}}
