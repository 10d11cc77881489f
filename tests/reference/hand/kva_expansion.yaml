known: >-
  A square must reach 80 kW + 60 kvar, which is 40 more than its 100 kVA.
study:
  sites: [{name: x, load: 80, power_factor: 0.8}]
  network:
    source_bus: grid
    branches: [{name: t, from_bus: grid, to_bus: x, rating_kva: 100, expansion_cost_per_kw: 1}]
  formulations: {transformer_polygon: {sides: 4}}
answer:
  expansions: [{kw: 40}]
