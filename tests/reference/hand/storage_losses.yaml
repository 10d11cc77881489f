known: >-
  The bill without it is 23 × 10 × 0.1 + 10 = 33. 10 kWh out in the dear hour take 12.5 from the
  store, 25 kWh of nameplate at a 50% window, and 12.5 / 0.9 in: 33 − 10 + 1.389 + 0.25 + 0.2.
data:
  flat: [24*1]
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies:
        - name: it
          type: storage
          cost_per_kwh: 0.01
          cost_per_kw: 0.02
          min_soc: 0.3
          max_soc: 0.8
          charge_efficiency: 0.9
          discharge_efficiency: 0.8
answer:
  objective: 24.8388888889
  investments: [{kw: 10, kwh: 25}]
variants:
  30 minutes:
    set: {data.flat: {step_minutes: 30, values: [48*1]}}
    answer: {objective: 24.8388888889, investments: [{kw: 10, kwh: 25}]}
  15 minutes:
    set: {data.flat: {step_minutes: 15, values: [96*1]}}
    answer: {objective: 24.8388888889, investments: [{kw: 10, kwh: 25}]}
  5 minutes:
    set: {data.flat: {step_minutes: 5, values: [288*1]}}
    answer: {objective: 24.8388888889, investments: [{kw: 10, kwh: 25}]}
