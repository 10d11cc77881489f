known: >-
  30 kW of sun for 4 hours leave 20 kW over the load, and the other 20 hours buy 200 kWh at 1. Held to
  5 kW, 20 kWh earn 0.5. Over 3 years at 10% the bill grows by 3.31 times, and exports by their own.
  A net meter's own surplus is curtailed to the limit in the same way.
data: {sun: [10*0, 4*1, 10*0], net: [10*10, 4*-20, 10*10]}
study:
  tariffs: {t: {energy: [{price: 1}], export: {price: 0.5, max_kw: 5}}}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies: [{name: pv, type: solar, profile: sun, existing_kw: 30, max_kw: 30}]
  explain: {skip: true}
answer: {objective: 190, calculator: {total: 190}}
variants:
  a net meter:
    set: {study.sites.0.load: net, study.sites.0.technologies: null}
    answer: {objective: 190, calculator: {total: 190}}
  the network's meter:
    set: {study.sites.0.tariff: null, study.network: {source_bus: site, tariff: t}}
    answer: {objective: 190, calculator: {total: 190}}
  their own growth, 662 − 10 × (1 + 1.2 + 1.44):
    set: {study.horizon: &years {years: 3, stage_years: 3, discount_rate: 0}, study.tariffs.t.escalation: 0.1, study.tariffs.t.export.escalation: 0.2}
    answer: {objective: 625.6}
  no growth:
    set: {study.horizon: *years, study.tariffs.t.escalation: 0.1, study.tariffs.t.export.escalation: 0}
    answer: {objective: 632}
