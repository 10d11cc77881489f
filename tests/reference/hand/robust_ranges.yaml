known: >-
  Each step takes its highest load and its least sun over the outcomes, which then are no scenarios.
  Protection goes part of the way there, and a coverage of 0.9 leaves the hot outcome out.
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
      technologies: [{name: pv, type: solar, profile: sun, existing_kw: 40, max_kw: 40}]
  tariffs: {t: {energy: [{price: 0.0416666666667}]}}
  uncertainty:
    factors:
      - name: weather
        outcomes:
          - {probability: 0.1, series: {use: hot}}
          - {probability: 0.9, series: {use: cold, sun: haze}}
  formulations: {robust: {ranges_from: [weather]}}
answer:
  risk: {scenarios: [{probability: 1}]}
  traces: [{name: load_kw, values: [12*110, 12*130]}, {name: output_kw, values: [12*0, 12*30]}]
variants:
  half protection:
    set: {study.formulations.robust.protection: 0.5}
    answer:
      risk: {scenarios: [{probability: 1}]}
      traces: [{name: load_kw, values: [12*105, 12*115]}, {name: output_kw, values: [12*0, 12*35]}]
  coverage:
    set: {study.formulations.robust.coverage: 0.9}
    answer:
      risk: {scenarios: [{probability: 1}]}
      traces: [{name: load_kw, values: [12*110, 12*100]}, {name: output_kw, values: [12*0, 12*30]}]
