known: >-
  100 kW at 0.1 cost 87,600 a year. Each 10-hour outage saves 100 of that, and burns 40 kW × 10 h /
  0.25 × 0.2 = 320 of fuel in 40 kW of diesel that cost 2,000 however rare it is. So the cost is
  89,600 + 220 × per_year.
data:
  flat: [48*1]
study:
  time: {days: [{date: '2025-01-06', weight: 365}]}
  tariffs: {flat: {energy: [{price: 0.1}]}}
  sites:
    - name: clinic
      load: 100
      tariff: flat
      technologies:
        - {name: diesel, type: generator, cost_per_kw: 50, fuel_price: 0.2, efficiency: 0.25, emergency_only: true}
  formulations:
    islanding: {outages: [{start: '2025-01-06 08:00', hours: 10, per_year: 0.1}], critical_share: 0.4}
answer:
  objective: 89622
  built: {diesel: {kw: 40}}
  accounts: {fuel: {nominal: {1: 32}}, energy: {nominal: {1: 87590}}}
  traces: [{name: output_kw, values: 0}, {name: import_kw, values: 100}]
variants:
  never expected:
    set: {study.formulations.islanding.outages.0.per_year: 0}
    answer: {objective: 89600, explanation: {do_nothing: {objective: 87600}}}
  three times a year, and the baseline goes dark in each:
    set: {study.formulations.islanding.outages.0.per_year: 3}
    answer: {objective: 90260, explanation: {do_nothing: {objective: 87300}}}
  unforeseen and once by default:
    set: {study.formulations.islanding.outages.0: {start: '2025-01-06 08:00', hours: 10, foreseen: false}}
    answer: {objective: 89820}
  into a day that is not modelled:
    set: {study.formulations.islanding.outages.0.start: '2025-01-06 20:00'}
    answer: {objective: 89622}
  lost load at 2 costs 2 a year for each kW, less than the diesel:
    set: {study.formulations.islanding.value_of_lost_load: 2}
    answer: {objective: 87670, built: {diesel: {kw: 0}}, accounts: {unserved_energy: {nominal: {1: 80}}}}
  lost load at 60 costs 60 a year for each kW, more than the diesel:
    set: {study.sites.0.unserved_energy_price: 60}
    answer: {objective: 89622, explanation: {do_nothing: {objective: 89990}}}
  a tank for 250 kWh of output, and the other 150 lost at 100:
    set: {study.sites.0.technologies.0.fuel_tank_kwh: 1000, study.formulations.islanding.value_of_lost_load: 100}
    answer: {objective: 90360, built: {diesel: {kw: 25}}}
  too small a tank:
    set: {study.sites.0.technologies.0.fuel_tank_kwh: 1599}
    answer: {status: infeasible}
  the tank is full again for each outage:
    set:
      study.sites.0.technologies.0.fuel_tank_kwh: 1600
      study.formulations.islanding.outages: [{start: '2025-01-06 01:00', hours: 10}, {start: '2025-01-06 12:00', hours: 10}]
    answer: {objective: 250200}
  but not between foreseen outages that touch:
    set:
      study.sites.0.technologies.0.fuel_tank_kwh: 1600
      study.formulations.islanding.outages: [{start: '2025-01-06 01:00', hours: 10}, {start: '2025-01-06 11:00', hours: 10}]
    answer: {status: infeasible}
  fuel that grows by half in the second year:
    set: {study.horizon: {years: 2, stage_years: 2, discount_rate: 0}, study.sites.0.technologies.0.fuel_escalation: 0.5}
    answer: {accounts: {fuel: {nominal: {1: 32, 2: 48}}}}
