known: >-
  The bill without it is 33 a year, and each usable kWh saves 0.9. Age leaves 8, 4, 2 and 1 kWh, or
  8, 4, 8 and 4 with a replacement after 2 years. One stage is held to its worst year. Cycling at 0.1
  takes a fifth of a year's kWh: 8, 6.4, 8, 6.4; with age too, 8, 4 − 1.6, 8, 2.4. Replaced after
  year 3 in stages of 2 years, u = 8 − 0.2 u, and then v = 8 − 0.4 u until the replacement. Each
  kWh of u costs 0.4 of v, so u = 20/3 and v = 16/3.
study:
  tariffs: {t: {energy: [{price: 1, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies: [{name: it, type: storage, existing_kw: 8, max_kw: 8, hours: 1, fade_per_year: 0.5}]
  horizon: {years: 4, discount_rate: 0}
  explain: {skip: true}
answer: {objective: 118.5}
variants:
  replaced:
    set: {study.sites.0.technologies.0.replacements: &parts [{after_years: 2}]}
    answer: {objective: 110.4}
  only the inverter is replaced:
    set: {study.sites.0.technologies.0.replacements: [{after_years: 2, resets_fade: false}]}
    answer: {objective: 118.5}
  replaced inside a stage:
    set: {study.sites.0.technologies.0.replacements: *parts, study.horizon.stage_years: 4}
    answer: {objective: 117.6}
  use alone:
    set:
      study.sites.0.technologies.0.replacements: *parts
      study.sites.0.technologies.0.fade_per_year: 0
      study.sites.0.technologies.0.fade_per_kwh: 0.1
    answer: {objective: 106.08}
  use and age:
    set:
      study.sites.0.technologies.0.replacements: *parts
      study.sites.0.technologies.0.fade_per_kwh: 0.1
    answer: {objective: 113.28}
  use, in stages:
    set:
      study.sites.0.technologies.0.replacements: [{after_years: 3}]
      study.sites.0.technologies.0.fade_per_year: 0
      study.sites.0.technologies.0.fade_per_kwh: 0.1
      study.horizon.stage_years: 2
    answer: {objective: 110.4}
