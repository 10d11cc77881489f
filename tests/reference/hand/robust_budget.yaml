known: >-
  The bill is the mean import: 100 − 40 − 20 kW, plus the margins that are covered. Those are 20 for
  solar, 10 for load and 5 for efficiency, and a budget covers the largest first. A protection of
  0.4 covers 0.4 of all 35.
study:
  sites:
    - name: a
      load: 100
      tariff: t
      technologies:
        - {name: pv, type: solar, profile: 1, existing_kw: 40, max_kw: 40}
        - {name: led, type: efficiency, steps: [{share: 0.2, cost: 1.0e-09}]}
  tariffs: {t: {energy: [{price: 0.0416666666667}]}}
  formulations: {robust: {budget: 0, load: 0.1, solar: 0.5, efficiency: 0.25}}
answer:
  objective: 40
variants:
  budget of 0.5: {set: {study.formulations.robust.budget: 0.5}, answer: {objective: 50}}
  budget of 1: {set: {study.formulations.robust.budget: 1}, answer: {objective: 60}}
  budget of 1.5: {set: {study.formulations.robust.budget: 1.5}, answer: {objective: 65}}
  budget of 2: {set: {study.formulations.robust.budget: 2}, answer: {objective: 70}}
  budget of 2.4: {set: {study.formulations.robust.budget: 2.4}, answer: {objective: 72}}
  budget of 3: {set: {study.formulations.robust.budget: 3}, answer: {objective: 75}}
  budget of 9: {set: {study.formulations.robust.budget: 9}, answer: {objective: 75}}
  protection:
    set: {study.formulations.robust.budget: null, study.formulations.robust.protection: 0.4}
    answer: {objective: 54}
