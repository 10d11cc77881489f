known: >-
  With the 60 kvar supplied on site, all 100 kVA export. The inverter, a square too, then takes (180
  + 60) / 1.2 kW.
study:
  tariffs: {market: {energy: [{price: 0.1}], export: {price: 0.1}}}
  sites:
    - name: x
      load: 80
      power_factor: 0.8
      technologies: [{name: pv, type: solar, profile: 1, cost_per_kw: 0.01, max_kw: 500}]
  network:
    source_bus: grid
    tariff: market
    branches: [{name: t, from_bus: grid, to_bus: x, rating_kva: 100}]
  formulations: {transformer_polygon: {sides: 4, inverters: [{technology: pv, kva_per_kw: 1.2}]}}
answer:
  built: {pv: {kw: 200}}
  traces: [{name: flow_kw, values: -100}, {name: output_kvar, values: 60}]
