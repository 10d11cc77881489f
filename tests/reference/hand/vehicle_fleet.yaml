known: >-
  10 vans lack 36 kWh each, so they draw 400 kWh at an efficiency of 0.9 between 18:00 and 04:00.
  Energy costs 0.3 until 22:00 and then 0.1, and a kW of charger 0.1. Managed, they take the 6 cheap
  hours at 66.67 kW: 40 + 6.67. Unmanaged, they take 200 kW for 2 dear hours: 120 + 20.
study:
  tariffs: {evening: {energy: [{price: 0.3, from_hour: 16, to_hour: 22}, {price: 0.1}]}}
  sites:
    - name: depot
      tariff: evening
      technologies:
        - {name: vans, type: vehicle_fleet, vehicles: 10, kwh_per_day: 36, vehicle_kw: 20, charge_efficiency: 0.9,
           arrive_hour: 18, leave_hour: 4, cost_per_kw: 0.1}
answer:
  objective: 46.666667
  built: {vans: {kw: 66.666667}}
  traces: [{name: unmanaged_kw, values: [18*0, 2*200, 4*0]}]
  explanation: {do_nothing: {objective: 140}}
variants:
  unmanaged:
    set: {study.sites.0.technologies.0.managed: false}
    answer: {objective: 140, built: {vans: {kw: 200}}, explanation: {do_nothing: {objective: 140}}}
  unmanaged on 60 kW of chargers, which run past midnight:
    set: {study.sites.0.technologies.0.managed: false, study.sites.0.technologies.0.max_kw: 60}
    answer: {objective: 94, traces: [{name: charge_kw, values: [40, 17*0, 6*60]}]}
  chargers so dear that all 10 hours are used:
    set: {study.sites.0.technologies.0.cost_per_kw: 5}
    answer: {objective: 272, built: {vans: {kw: 40}}}
  leaving at half past leaves 5.5 cheap hours:
    set: {study.sites.0.technologies.0.leave_hour: 3.5}
    answer: {built: {vans: {kw: 72.727273}}}
  a fleet that doubles:
    set: {study.horizon: {years: 2, discount_rate: 0}, study.sites.0.technologies.0.vehicles: [10, 20]}
    answer: {objective: 133.333333}
  or may double:
    set:
      study.uncertainty:
        factors: [{name: uptake, quantity: vehicles, outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 2}]}]
    answer: {objective: 73.333333}
  five arrivals in a week:
    set: {data: {flat: [168*1]}, study.time: {partial_year: as_is}, study.sites.0.technologies.0.days: weekdays}
    answer: {objective: 206.666667}
  discharging 4 kWh each to a load of 50 kW saves 12, and takes 44.4 kWh more at night:
    set:
      study.sites.0.load: 50
      study.sites.0.technologies.0.discharge: true
      study.sites.0.technologies.0.battery_kwh: 50
      study.sites.0.technologies.0.min_soc: 0.2
    answer: {objective: 219.851852, built: {vans: {kw: 74.074074}}}
  an outage of 8 hours in which half of the charge is critical, so the last 2 hours take 200 kWh:
    set:
      data: {flat: [48*1]}
      study.time: {days: [{date: '2025-01-06', weight: 1}]}
      study.formulations: {islanding: {outages: [{start: '2025-01-06 18:00', hours: 8, per_year: 0}], critical_share: 0.5}}
    answer: {objective: 50, built: {vans: {kw: 100}}}
  the same outage, foreseen, leaves only those 200 kWh to buy:
    set:
      study.formulations:
        islanding: {outages: [{start: '2025-01-06 18:00', hours: 6}, {start: '2025-01-06 00:00', hours: 2}], critical_share: 0.5}
    answer: {objective: 30, built: {vans: {kw: 100}}}
