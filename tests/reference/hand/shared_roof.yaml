known: >-
  The dense array takes 40 of the roof, and the thin one the other 60. The field takes none.
data:
  sun: [9*0, 6*1, 9*0]
study:
  tariffs: {flat: {energy: [{price: 0.1}], export: {price: 0.05}}}
  sites:
    - name: home
      load: 100
      tariff: flat
      roof_area: 100
      technologies:
        - {name: dense, type: solar, profile: sun, cost_per_kw: 0.1, area_per_kw: 5, max_kw: 8}
        - name: thin
          type: solar
          profile: sun
          cost_per_kw: 0.1
          area_per_kw: 10
          fixed_cost: 0.01
        - {name: field, type: solar, profile: sun, cost_per_kw: 0.1, area_per_kw: 0, max_kw: 3}
answer:
  built: {dense: {kw: 8}, thin: {kw: 6}, field: {kw: 3}}
