known: >-
  The load of 10 kW costs 0.1, or 1 in the noon hour, when exports earn 0.9. A battery of 10 kWh may
  not export. It would serve the load at noon so that all 15 kW of sun are sold: 23 + 1 − 13.5. Held to
  the surplus, only 5 kW are: 23 − 4.5. With 6 kW of sun there is no surplus, and the battery gives
  the other 4: 23.4. Solar at 0.5 a kW is worth building only past the load, where 30 kW give
  15 + 23 − 18 against the 24 of the battery alone; with at most 20 kW, 10 + 23 − 9 only ties, so at
  0.55 none is built.
data: {sun: [12*0, 1, 11*0]}
study:
  tariffs:
    t:
      energy: [{price: 1, from_hour: 12, to_hour: 13, sell_price: 0.9}, {price: 0.1}]
      export: {surplus_only: true}
  sites:
    - name: site
      load: 10
      tariff: t
      technologies:
        - {name: pv, type: solar, profile: sun, existing_kw: 15, max_kw: 15}
        - {name: battery, type: storage, hours: 1, existing_kw: 10, max_kw: 10}
answer: {objective: 18.5, calculator: {total: 18.5}}
variants:
  without the rule: {set: {study.tariffs.t.export.surplus_only: false}, answer: {objective: 10.5}}
  no surplus:
    set: {study.sites.0.technologies.0.existing_kw: 6, study.sites.0.technologies.0.max_kw: 6}
    answer: {objective: 23.4}
  built past the load:
    set: {study.sites.0.technologies.0: {name: pv, type: solar, profile: sun, cost_per_kw: 0.5, max_kw: 30}}
    answer: {objective: 20, built: {pv: {kw: 30}}}
  not built:
    set: {study.sites.0.technologies.0: {name: pv, type: solar, profile: sun, cost_per_kw: 0.55, max_kw: 20}}
    answer: {objective: 24, built: {pv: {kw: 0}}}
  at the network's meter:
    set: {study.sites.0.tariff: null, study.network: {source_bus: site, tariff: t}}
    answer: {objective: 18.5}
