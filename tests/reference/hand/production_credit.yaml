known: >-
  Each kW gives 24 kWh a year, so 5 kW earn 12 a year for 2 years. A second array of 10 kW in year 3
  runs before the first, and the load takes only 8 kW of it: 19.2 a year. In between, 3 kW are bought
  at 1, which is 72 a year.
study:
  horizon: {years: 6, discount_rate: 0}
  tariffs: {t: {energy: [{price: 1}]}}
  sites: [{name: site, load: 8, tariff: t, technologies: [{name: pv, type: solar, profile: 1}]}]
  fixed:
    no_other_technologies: true
    investments:
      - {site: site, technology: pv, year: 1, kw: 5}
      - {site: site, technology: pv, year: 3, kw: 10}
  formulations: {finance: {incentives: {pv: {production_credit: {price: 0.1, years: 2}}}}}
  explain: {skip: true}
answer:
  objective: 81.6
  accounts: {production_credit: {nominal: {1: -12, 2: -12, 3: -19.2, 4: -19.2}}}
variants:
  ending inside a stage:
    set: {study.horizon.stage_years: 6, study.horizon.split_years: [3]}
    answer: {objective: 81.6}
  a second array of 2 kW earns only for itself:
    set: {study.fixed.investments.1.kw: 2}
    answer: {accounts: {production_credit: {nominal: {1: -12, 2: -12, 3: -4.8, 4: -4.8}}}}
  only the first is in time:
    {set: {study.formulations.finance.incentives.pv.last_year: 2}, answer: {objective: 120}}
  growing by half:
    set: {study.formulations.finance.incentives.pv.production_credit.escalation: 0.5}
    answer: {accounts: {production_credit: {nominal: {1: -12, 2: -18, 3: -43.2, 4: -64.8}}}}
  a tax credit is not taxed: {set: {study.formulations.finance.tax_rate: 0.5}, answer: {objective: 9.6}}
  a payment is:
    set:
      study.formulations.finance.tax_rate: 0.5
      study.formulations.finance.incentives.pv.production_credit.taxable: true
    answer: {objective: 40.8}
