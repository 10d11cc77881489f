known: >-
  The shop is shed, so its retrofit cannot supply the clinic's 10 kW.
data:
  sun: [9*0, 6*1, 9*0]
study:
  sites:
    - {name: clinic, load: 10, technologies: [{name: gas, type: generator, cost_per_kw: 100}]}
    - name: shop
      load: 30
      technologies: [{name: retrofit, type: efficiency, steps: [{share: 0.5, cost: 1}]}]
  formulations: {islanding: {critical_sites: [clinic]}}
answer:
  built: {gas: {kw: 10}}
