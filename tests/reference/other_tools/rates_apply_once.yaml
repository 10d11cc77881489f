known: >-
  By hand. Energy is 24 a year rising by 2%, and O&M is 1,700 a year discounted by 10%, however long
  the stages.
study:
  horizon: {years: 3, stage_years: 1, discount_rate: 0.1}
  tariffs: {t: {escalation: 0.02, energy: [{price: 1}]}}
  sites:
    - name: site
      technologies: [{name: pv, type: solar, profile: 0, existing_kw: 100, om_per_kw_year: 17}]
      load: 1
      tariff: t
answer:
  accounts:
    energy: {nominal: {1: 24, 2: 24.48, 3: 24.9696}}
    fixed_om:
      nominal: {1: 1700, 2: 1700, 3: 1700}
      present_value: {1: 1545.45454545, 2: 1404.95867769, 3: 1277.23516153}
variants:
  two years:
    set: {study.horizon.stage_years: 2}
    answer:
      accounts:
        energy: {nominal: {1: 24, 2: 24.48, 3: 24.9696}}
        fixed_om:
          nominal: {1: 1700, 2: 1700, 3: 1700}
          present_value: {1: 1545.45454545, 2: 1404.95867769, 3: 1277.23516153}
  one stage:
    set: {study.horizon.stage_years: 3}
    answer:
      accounts:
        energy: {nominal: {1: 24, 2: 24.48, 3: 24.9696}}
        fixed_om:
          nominal: {1: 1700, 2: 1700, 3: 1700}
          present_value: {1: 1545.45454545, 2: 1404.95867769, 3: 1277.23516153}
