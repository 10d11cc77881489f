known: >-
  Each kW costs 10 and saves 24 a year of a bill of 240. A budget of 40 buys 4 kW: 40 + 2 × 144. With
  40 and then 20, the second year has 6 kW: 60 + 144 + 96. A stage of both years may spend all 60.
  Where the price may double, the budget must hold then too, so it buys 2 kW at a mean price of 15.
study:
  horizon: {years: 2, discount_rate: 0}
  tariffs: {t: {energy: [{price: 1}]}}
  sites:
    - {name: site, load: 10, tariff: t, technologies: [{name: pv, type: solar, profile: 1, cost_per_kw: 10}]}
  formulations: {finance: {capital_budget: 40}}
answer: {objective: 328, built: {pv: {kw: 4}}, explanation: {do_nothing: {saving: 152}}}
variants:
  by year:
    set: {study.formulations.finance: &yearly {yearly_capital_budget: [40, 20]}}
    answer: {objective: 300}
  by stage:
    {set: {study.formulations.finance: *yearly, study.horizon.stage_years: 2}, answer: {objective: 252}}
  before incentives:
    set: {study.formulations.finance.incentives: {pv: {rebate_share: 0.5}}}
    answer: {objective: 308, built: {pv: {kw: 4}}}
  in every future:
    set:
      study.uncertainty:
        factors:
          - name: price
            quantity: capital_cost
            outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 2}]
    answer: {objective: 414, built: {pv: {kw: 2}}}
  a third party spends its own:
    {set: {study.formulations.finance.third_party: {discount_rate: 0}}, answer: {objective: 100}}
