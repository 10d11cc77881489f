known: >-
  The load draws 120 kvar, which no generator of kW can bring within 100 kVA.
study:
  tariffs: {market: {energy: [{price: 0.1}], export: {price: 0.1}}}
  sites:
    - name: x
      load: 160
      power_factor: 0.8
      technologies: [{name: gas, type: generator, cost_per_kw: 0}]
  network:
    source_bus: grid
    tariff: market
    branches: [{name: t, from_bus: grid, to_bus: x, rating_kva: 100}]
  formulations: {transformer_polygon: {sides: 22}}
answer:
  status: infeasible
variants:
  22 sides with an upgrade:
    set: {study.network.branches.0.upgrade: {cost: 1000000, rating_kva: 300}}
    answer: {upgrades: [{year: 1}]}
  24 sides: {set: {study.formulations.transformer_polygon.sides: 24}, answer: {status: infeasible}}
  24 sides with an upgrade:
    set:
      study.network.branches.0.upgrade: {cost: 1000000, rating_kva: 300}
      study.formulations.transformer_polygon.sides: 24
    answer: {upgrades: [{year: 1}]}
