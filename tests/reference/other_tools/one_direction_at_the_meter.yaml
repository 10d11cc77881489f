known: >-
  By hand: 20 × 30 × 0.1 − 4 × 20 × 0.5. Selling all 50 kW while buying the load back would earn 48
  more.
data:
  sun: [10*0, 4*1, 10*0]
study:
  tariffs: {t: {energy: [{price: 0.1}], export: {price: 0.5}}}
  sites:
    - name: site
      technologies: [{name: pv, type: solar, profile: sun, existing_kw: 50, max_kw: 50}]
      load: 30
      tariff: t
answer:
  objective: 20
  traces:
    - {name: import_kw, values: [10*30, 4*0, 10*30]}
    - {name: export_kw, values: [10*0, 4*20, 10*0]}
