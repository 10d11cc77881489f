known: >-
  Capital is 1,000 and the rebate 200. The credit is 30% of the other 800, and tax at a half is saved
  on 680: 1,000 − 200 − 240 − 340. Taxed, the rebate leaves 100, the credit is 300 and 425 is saved.
  Where the price is 0.5 or 1.5, a rebate limited to 250 is 100 or 250, and each unit of capital after
  it costs 0.275. Without the credit, half of 800 is saved. With no bonus, year 2 deducts only its half.
study:
  horizon: {years: 3, discount_rate: 0}
  sites: [{name: site, technologies: [{name: pv, type: solar, profile: 0, cost_per_kw: 100}]}]
  fixed: {investments: [{site: site, technology: pv, year: 2, kw: 10}]}
  formulations:
    finance: {tax_rate: 0.5, incentives: {pv: {rebate_share: 0.2, tax_credit: 0.3, bonus: 1}}}
  explain: {skip: true}
answer: {objective: 220, accounts: {depreciation: {nominal: {2: -340}}}}
variants:
  taxable:
    {set: {study.formulations.finance.incentives.pv.rebate_taxable: true}, answer: {objective: 175}}
  a fixed cost earns it too:
    set: {study.sites.0.technologies.0.fixed_cost: 1000, study.sites.0.technologies.0.max_kw: 10}
    answer: {objective: 440}
  limited at an unknown price:
    set:
      study.formulations.finance.incentives.pv.max_rebate: 250
      study.uncertainty:
        factors:
          - name: price
            quantity: capital_cost
            outcomes: [{probability: 0.5, multiplier: 0.5}, {probability: 0.5, multiplier: 1.5}]
    answer: {objective: 226.875, accounts: {rebate: {nominal: {2: -175}}}}
  the credit has ended:
    set: {study.formulations.finance.incentives.pv.credit_last_year: 1}
    answer: {objective: 400, accounts: {depreciation: {nominal: {2: -400}}}}
  the bonus has ended:
    set: {study.formulations.finance.incentives.pv.bonus_last_year: 2027, study.horizon.first_year: 2027}
    answer: {objective: 220, accounts: {depreciation: {nominal: {2: -170, 3: -170}}}}
