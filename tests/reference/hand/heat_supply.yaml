known: >-
  Heat is 100 kW for 12 hours and 20 kW for 12: 1,440 kWh. The boiler's 100 kW cost 100, and its fuel
  1,440 / 0.8 × 0.04 = 72. Power is 50 kW at 0.1: 120.
data:
  heat: [12*100, 12*20]
  cop: [12*2, 12*4]
study:
  tariffs: {flat: {energy: [{price: 0.1}]}}
  sites:
    - name: school
      load: 50
      tariff: flat
      demands: {heat: heat}
      technologies:
        - {name: boiler, type: boiler, cost_per_kw: 1, efficiency: 0.8, fuel_price: 0.04}
        - {name: other, type: heat_pump, cop: cop, cost_per_kw: 100}
answer: {objective: 292, built: {boiler: {kw: 100}, other: {kw: 0}}}
variants:
  a heat pump of 20 kW pays where it runs all day, at 0.05 and 0.025 for a kWh of heat:
    set: {study.sites.0.technologies.1.cost_per_kw: 1.1}
    answer: {objective: 288, built: {boiler: {kw: 80}, other: {kw: 20}}}
  a chiller for 30 kW of cooling draws 15 and 7.5 kW:
    set: {study.sites.0.demands.cooling: 30, study.sites.0.technologies.1.carrier: cooling}
    answer: {objective: 3319, traces: [{name: import_kw, values: [12*65, 12*57.5]}]}
  an absorption chiller takes 60 kW more of heat:
    set:
      study.sites.0.demands.cooling: 30
      study.sites.0.technologies.1: {name: other, type: heat_pump, cop: 0.5, carrier: cooling, driven_by: heat, cost_per_kw: 1}
    answer: {objective: 454, built: {boiler: {kw: 160}}}
  a tank of 480 kWh levels the boiler to 60 kW:
    set: {study.sites.0.technologies.1: {name: other, type: storage, carrier: heat, cost_per_kwh: 0.01, max_kw: 100}}
    answer: {objective: 256.8, built: {boiler: {kw: 60}, other: {kwh: 480}}, traces: [{name: import_kw, values: 50}]}
  50 kW of CHP make 60 kW of heat, of which 40 are dumped for 12 hours, and leave the boiler 40:
    set:
      study.sites.0.technologies.1:
        {name: other, type: generator, cost_per_kw: 0.1, efficiency: 0.4, fuel_price: 0.02, heat_per_kwh: 1.2}
    answer:
      objective: 129
      built: {boiler: {kw: 40}, other: {kw: 50}}
      traces: [{name: heat_dumped_kw, values: [12*0, 12*40]}]
  heat grows with the load:
    set: {study.horizon: {years: 2, discount_rate: 0}, study.sites.0.load_growth: 0.5}
    answer: {objective: 630, built: {boiler: {kw: 150}}}
  and is as uncertain, so the boiler is sized for twice as much:
    set:
      study.uncertainty:
        factors: [{name: use, quantity: load, outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 2}]}]
    answer: {objective: 488, built: {boiler: {kw: 200}}}
  a robust margin covers it:
    set: {study.formulations: {robust: {load: 0.1}}}
    answer: {objective: 321.2}
  its fuel price is uncertain:
    set:
      study.uncertainty:
        factors: [{name: gas, quantity: fuel_price, outcomes: [{probability: 0.5}, {probability: 0.5, multiplier: 2}]}]
    answer: {objective: 328}
  a price on unserved load does not excuse heat:
    set: {study.sites.0.technologies: [], study.sites.0.unserved_energy_price: 1}
    answer: {status: infeasible}
  in an outage, the heat pump's 50 kW join the critical 25:
    set:
      study.sites.0.technologies:
        - {name: pump, type: heat_pump, cop: cop, cost_per_kw: 1}
        - {name: diesel, type: generator, cost_per_kw: 1, emergency_only: true}
      study.formulations: {islanding: {outages: [{start: '2025-01-06 02:00', hours: 2, per_year: 0.5}], critical_share: 0.5}}
    answer: {built: {diesel: {kw: 75}}}
  or a fifth of them, if that is all the heat that is critical:
    set:
      study.sites.0.technologies:
        - {name: pump, type: heat_pump, cop: cop, cost_per_kw: 1}
        - {name: diesel, type: generator, cost_per_kw: 1, emergency_only: true}
      study.formulations:
        islanding: {outages: [{start: '2025-01-06 02:00', hours: 2}], critical_share: 0.5, critical_demands: {heat: 0.2}}
    answer: {built: {diesel: {kw: 35}}}
  doing nothing builds the boiler, and not the better heat pump:
    set: {study.sites.0.technologies.1.cost_per_kw: 1.1}
    answer: {explanation: {do_nothing: {objective: 292, saving: 4}}}
  or keeps the one that there is, however poor:
    set:
      study.sites.0.technologies.1: {name: other, type: boiler, existing_kw: 100, max_kw: 100, efficiency: 0.5, fuel_price: 0.2}
    answer: {objective: 292, explanation: {do_nothing: {objective: 696}}}
  or adds a heat pump to a boiler that cannot be large enough:
    set: {study.sites.0.technologies.0.max_kw: 90}
    answer: {explanation: {do_nothing: {saving: 0}}}
  or replaces one that wears out:
    set:
      study.horizon: {years: 2, discount_rate: 0}
      study.sites.0.technologies.0:
        {name: boiler, type: boiler, cost_per_kw: 1, efficiency: 0.8, fuel_price: 0.04, existing_kw: 100, lifetime_years: 1, existing_age_years: 0}
    answer: {objective: 484, explanation: {do_nothing: {objective: 484}}}
