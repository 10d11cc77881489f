known: >-
  The highest load averages 120 × 1.5 kW, and the factor that remains may double it.
data:
  use: [24*100]
  hot: [12*90, 12*130]
  cold: [12*110, 12*100]
  sun: [12*0, 12*1]
  haze: [12*0.5, 12*0.75]
study:
  sites:
    - name: a
      load: use
      tariff: t
      technologies: [{name: pv, type: solar, profile: sun, existing_kw: 0, max_kw: 0}]
  tariffs: {t: {energy: [{price: 0.0416666666667}]}}
  uncertainty:
    factors:
      - name: weather
        outcomes:
          - {probability: 0.1, series: {use: hot}}
          - {probability: 0.9, series: {use: cold, sun: haze}}
      - name: x
        quantity: load
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 1}
          - {probability: 0.5, multiplier: 1.5, from_year: 1}
      - name: y
        quantity: load
        outcomes:
          - {probability: 0.5, multiplier: 1, from_year: 1}
          - {probability: 0.5, multiplier: 2, from_year: 1}
  formulations: {robust: {ranges_from: [weather, x]}}
answer:
  risk: {scenarios: [{cost: 180}, {cost: 360}]}
