known: >-
  The plant sends 10 kW to its neighbour and is paid nothing, so the cost is that of 10 kW of gas.
data:
  sun: [9*0, 6*1, 9*0]
study:
  tariffs: {flat: {energy: [{price: 0.1}], export: {price: 0.05}}}
  sites:
    - name: plant
      tariff: flat
      technologies: [{name: gas, type: generator, cost_per_kw: 100, may_export: true}]
    - {name: home, load: 10}
  formulations: {islanding: {}}
answer:
  objective: 1000
  traces: [{name: export_kw, values: 10}]
