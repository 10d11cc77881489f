known: >-
  Beside 60 kvar, a square of 100 kVA leaves 40 kW. The other 40 kW of gas cost 4,000.
study:
  sites:
    - name: x
      load: 80
      power_factor: 0.8
      technologies: [{name: gas, type: generator, cost_per_kw: 100}]
  network:
    source_bus: grid
    branches:
      - name: t
        from_bus: grid
        to_bus: x
        rating_kva: 100
        upgrade: {cost: 3900, rating_kva: 200}
  formulations: {transformer_polygon: {sides: 4}}
answer:
  objective: 3900
variants:
  dear upgrade: {set: {study.network.branches.0.upgrade.cost: 4100}, answer: {objective: 4000}}
