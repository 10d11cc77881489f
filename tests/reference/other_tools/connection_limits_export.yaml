known: >-
  By hand. However exports are paid, 130 kW of solar fill the line for 4 hours. The cost is 20 × 30
  × 0.1 + 130 × 0.01, less the pay for 400 kWh.
data:
  sun: [10*0, 4*1, 10*0]
study:
  tariffs: {t: {energy: [{price: 0.1}], export: {price: 0.05}}}
  sites:
    - name: site
      technologies: [{name: pv, type: solar, profile: sun, cost_per_kw: 0.01, max_kw: 900}]
      load: 30
      tariff: t
  network:
    source_bus: grid
    branches: [{name: line, from_bus: grid, to_bus: site, rating_kw: 100}]
answer:
  objective: 41.3
  traces: [{name: export_kw, values: [10*0, 4*100, 10*0]}]
variants:
  above the import price:
    set: {study.tariffs.t.export.price: 0.5}
    answer: {objective: -138.7, traces: [{name: export_kw, values: [10*0, 4*100, 10*0]}]}
  at the import price:
    set: {study.tariffs.t.export.price: null, study.tariffs.t.export.share_of_import_price: 1}
    answer: {objective: 21.3, traces: [{name: export_kw, values: [10*0, 4*100, 10*0]}]}
  less a charge:
    set:
      study.tariffs.t.export.price: null
      study.tariffs.t.export.share_of_import_price: 1
      study.tariffs.t.export.less: 0.02
    answer: {objective: 29.3, traces: [{name: export_kw, values: [10*0, 4*100, 10*0]}]}
  capped:
    set:
      study.tariffs.t.export.price: null
      study.tariffs.t.export.share_of_import_price: 1
      study.tariffs.t.export.capped_at_energy_charges: true
    answer: {objective: 21.3, traces: [{name: export_kw, values: [10*0, 4*100, 10*0]}]}
