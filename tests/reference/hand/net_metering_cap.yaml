known: >-
  The load uses 240 kWh at 1. Each kW of solar costs 0.4 and gives 4 kWh, of which the load takes 40 in
  all. Net-metered, the best is the cap of 30 kW: 12 + 240 − 120. Past it, 100 kW export 360 kWh:
  40 + 200 − 360 × the price, which is better at 0.5 and worse at 0.2. A small array may not choose
  the price even where that pays more, and one that exists is on the side where it stands.
data: {sun: [10*0, 4*1, 10*0]}
study:
  tariffs:
    t: {energy: [{price: 1}], export: {net_metering: true, net_metering_max_kw: 30, price: 0.2}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies: [{name: pv, type: solar, profile: sun, cost_per_kw: 0.4, max_kw: 100}]
answer: {objective: 132, built: {pv: {kw: 30}}}
variants:
  past it: {set: {study.tariffs.t.export.price: 0.5}, answer: {objective: 60, built: {pv: {kw: 100}}}}
  a generous limit:
    {set: {study.sites.0.technologies.0.max_kw: 1.0e+8, study.tariffs.t.export.price: 0.05}, answer: {objective: 132}}
  held under it:
    set: {study.tariffs.t.export.price: 2, study.fixed: {investments: [{site: site, technology: pv, year: 1, kw: 30}]}}
    answer: {objective: 132}
  what exists is past it:
    set: {study.sites.0.technologies.0.existing_kw: 40, study.sites.0.technologies.0.max_kw: 40}
    answer: {objective: 176, calculator: {total: 176}}
  what exists is at it:
    set: {study.sites.0.technologies.0.existing_kw: 30}
    answer: {objective: 120, calculator: {total: 120}}
