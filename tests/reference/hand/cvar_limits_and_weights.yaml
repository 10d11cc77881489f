known: >-
  With w kW of wind the mean cost is 192 + 10.8 w and the worst is 480 − 18 w. At a confidence of
  0.6 the tail is 300 at any w. Wind pays once 10.8 (1 − weight) < 18 × weight, at a weight of
  0.375.
study:
  sites:
    - name: a
      load: 10
      technologies:
        - {name: gas, type: generator, cost_per_kw: 0, fuel_price: 0.5}
        - {name: wind, type: generator, cost_per_kw: 30}
  network: {branches: []}
  uncertainty:
    factors:
      - name: fuel
        quantity: fuel_price
        outcomes:
          - {probability: 0.8, multiplier: 1, from_year: 1}
          - {probability: 0.2, multiplier: 4, from_year: 1}
  formulations: {cvar: {confidence: 0.8, limit: 390}}
answer:
  objective: 246
  built: {wind: {kw: 5}}
variants:
  tighter at 0.9:
    set: {study.formulations.cvar.limits: [{confidence: 0.9, limit: 336}]}
    answer: {objective: 278.4, built: {wind: {kw: 8}}}
  slack at 0.6:
    set:
      study.formulations.cvar.limit: 336
      study.formulations.cvar.limits: [{confidence: 0.6, limit: 301}]
    answer: {objective: 278.4, built: {wind: {kw: 8}}}
  weight just too low:
    set: {study.formulations.cvar.limit: null, study.formulations.cvar.weight: 0.37}
    answer: {objective: 298.56, built: {wind: {kw: 0}}}
  weight just enough:
    set: {study.formulations.cvar.limit: null, study.formulations.cvar.weight: 0.38}
    answer: {objective: 300, built: {wind: {kw: 10}}}
  all weight:
    set: {study.formulations.cvar.limit: null, study.formulations.cvar.weight: 1}
    answer: {objective: 300, built: {wind: {kw: 10}}}
