known: >-
  The base is 10 kW all day. The evening part peaks at 20, 40 and 40 kW for 4 hours, and is half that for
  the other 20: 280, 560 and 560 kWh. With 720 kWh of base, 2,120 kWh cost 1 each.
data: {evening: [20*3, 4*6], hot: [20*3, 4*9]}
study:
  horizon: {years: 3, discount_rate: 0}
  tariffs: {flat: {energy: [{price: 1}]}}
  sites:
    - name: town
      load: 10
      tariff: flat
      loads: [{name: chargers, profile: evening, peak_kw: [20, 40]}]
answer:
  objective: 2120
  traces: [{name: load_kw, period: 2, values: [20*30, 4*50]}]
variants:
  in MW:
    set: {study.sites.0.loads.0.peak_kw: null, study.sites.0.loads.0.peak_mw: [0.02, 0.04]}
    answer: {objective: 2120}
  the profile's 84 kWh, times 0, 1 and 2:
    set: {study.sites.0.loads.0.peak_kw: null, study.sites.0.loads.0.scale: [0, 1, 2, 50]}
    answer: {objective: 972}
  the profile's 84 kWh grow by half a year:
    set: {study.sites.0.loads.0.peak_kw: null, study.sites.0.loads.0.growth: 0.5}
    answer: {objective: 1119}
  one peak grows likewise:
    set: {study.sites.0.loads.0.peak_kw: 20, study.sites.0.loads.0.growth: 0.5}
    answer: {objective: 2050}
  with no profile it is flat:
    set: {study.sites.0.loads.0.profile: null}
    answer: {objective: 3120}
  the site's growth leaves the part alone:
    set: {study.sites.0.load_growth: 1}
    answer: {objective: 3080}
  a stage has the load of its last year:
    set: {study.horizon.stage_years: 3}
    answer: {objective: 2400}
  a factor doubles the part alone:
    set:
      study.uncertainty:
        factors: [{name: uptake, quantity: load, of: [chargers], outcomes: [{probability: 1, multiplier: 2}]}]
    answer: {objective: 3520}
  a factor on every load doubles each once:
    set:
      study.uncertainty: {factors: [{name: all, quantity: load, outcomes: [{probability: 1, multiplier: 2}]}]}
    answer: {objective: 4240}
  factors on the site and on the part multiply:
    set:
      study.uncertainty:
        factors:
          - {name: town, quantity: load, of: [town], outcomes: [{probability: 1, multiplier: 2}]}
          - {name: uptake, quantity: load, of: [chargers], outcomes: [{probability: 0.5, multiplier: 3}, {probability: 0.5}]}
    answer: {objective: 7040}
  a hotter year peaks higher, and adds 40, 80 and 80 kWh:
    set:
      study.uncertainty: {factors: [{name: weather, outcomes: [{probability: 1, series: {evening: hot}}]}]}
    answer: {objective: 2320}
  a robust range covers the part's worst future:
    set:
      study.uncertainty:
        factors: [{name: uptake, quantity: load, of: [chargers], outcomes: [{probability: 0.5, multiplier: 2}, {probability: 0.5}]}]
      study.formulations: {robust: {ranges_from: [uptake]}}
    answer: {objective: 3520}
  efficiency saves a tenth of the first year's 520 kWh, three times, for 100:
    set: {study.sites.0.technologies: [{name: retrofit, type: efficiency, steps: [{share: 0.1, cost: 100}]}]}
    answer: {objective: 2064, built: {retrofit: {kw: 3}}}
