known: >-
  100 kW cost 240, and emit 12 h × 100 × (0.8 + 0.4) = 1.44 t. A kW of solar costs 1.8 and saves 1.2
  and 0.0048 t, in the 12 clean hours; so a tonne avoided costs 125. Each kWh moved to the night takes
  0.15 of solar and 1 of storage, and saves 0.1 and 0.0008 t.
data:
  sun: [6*0, 12*1, 6*0]
  grid: [6*0.8, 12*0.4, 6*0.8]
study:
  tariffs: {flat: {energy: [{price: 0.1}]}}
  sites:
    - name: office
      load: 100
      tariff: flat
      technologies:
        - {name: pv, type: solar, profile: sun, cost_per_kw: 1.8}
        - {name: battery, type: storage, cost_per_kwh: 1, max_kw: 500}
  formulations: {emissions: {grid_kg_per_kwh: grid}}
answer: {objective: 240}
variants:
  a price below the cost of avoiding a tonne:
    set: {study.formulations.emissions.price_per_tonne: 100}
    answer: {objective: 384, built: {pv: {kw: 0}}}
  a price above it:
    set: {study.formulations.emissions.price_per_tonne: 150}
    answer: {objective: 444, built: {pv: {kw: 100}}, explanation: {do_nothing: {objective: 456}}}
  a cap:
    set: {study.formulations.emissions.max_tonnes: 1.2}
    answer: {objective: 270, built: {pv: {kw: 50}}, explanation: {do_nothing: {objective: 240}}}
  half of the baseline needs 300 kWh moved to the night:
    set: {study.formulations.emissions.reduction: 0.5}
    answer: {objective: 615, built: {pv: {kw: 125}, battery: {kwh: 300}}}
  half of a stated baseline:
    set: {study.formulations.emissions.reduction: 0.5, study.formulations.emissions.baseline_tonnes: 2.4}
    answer: {objective: 270}
  a grid that halves meets the second year's cap by itself:
    set:
      study.horizon: {years: 2, stage_years: 2, discount_rate: 0}
      study.formulations.emissions: {grid_kg_per_kwh: grid, grid_scale: [1, 0.5], max_tonnes: [1.44, 0.72]}
      study.sites.0.technologies.0.cost_per_kw: 3
    answer: {objective: 480}
  but not a tighter one:
    set:
      study.horizon: {years: 2, stage_years: 2, discount_rate: 0, first_year: 2030}
      study.formulations.emissions: {grid_kg_per_kwh: grid, grid_scale: [1, 0.5], max_tonnes: 0.6, from_year: 2031}
      study.sites.0.technologies.0.cost_per_kw: 3
    answer: {objective: 510, built: {pv: {kw: 50}}}
  exports earn no credit:
    set: {study.tariffs.flat.export: {price: 0}, study.formulations.emissions.max_tonnes: 0.72}
    answer: {objective: 615}
  unless they do:
    set:
      study.tariffs.flat.export: {price: 0}
      study.formulations.emissions: {grid_kg_per_kwh: grid, max_tonnes: 0.72, credit_exports: true}
    answer: {objective: 390, built: {pv: {kw: 150}}}
  a renewable share counts exports:
    set: {study.tariffs.flat.export: {price: 0}, study.formulations.emissions.renewable_share: 0.75}
    answer: {objective: 390, built: {pv: {kw: 150}, battery: {kwh: 0}}}
  an hourly share does not:
    set: {study.tariffs.flat.export: {price: 0}, study.formulations.emissions.hourly_clean_share: 0.75}
    answer: {objective: 930, built: {pv: {kw: 150}, battery: {kwh: 600}}}
  a grid that is half clean leaves half as much to do:
    set: {study.formulations.emissions.hourly_clean_share: 0.75, study.formulations.emissions.grid_clean_share: 0.5}
    answer: {objective: 300, built: {pv: {kw: 100}}}
  gas at 0.5 kg for a kWh of output is cleaner only at night, where 200 kWh avoid 0.06 t:
    set:
      study.sites.0.technologies:
        - {name: gas, type: generator, existing_kw: 100, max_kw: 100, efficiency: 0.4, fuel_price: 0.06, fuel_kg_per_kwh: 0.2}
      study.formulations.emissions.max_tonnes: 1.38
    answer: {objective: 250, explanation: {do_nothing: {objective: 240}}}
  and is no renewable:
    set:
      study.sites.0.technologies.1: {name: gas, type: generator, existing_kw: 100, max_kw: 100, fuel_kg_per_kwh: 0}
      study.formulations.emissions.renewable_share: 0.25
    answer: {objective: 90}
  unless it says so:
    set:
      study.sites.0.technologies.1: {name: gas, type: generator, existing_kw: 100, max_kw: 100, renewable: true}
      study.formulations.emissions.renewable_share: 0.25
    answer: {objective: 0}
  a boiler's fuel counts, 24 h × 40 / 0.8 × 0.2 = 0.24 t:
    set:
      study.sites.0.demands: {heat: 40}
      study.sites.0.technologies.1: {name: boiler, type: boiler, cost_per_kw: 1, efficiency: 0.8, fuel_price: 0, fuel_kg_per_kwh: 0.2}
      study.formulations.emissions.max_tonnes: 1.44
    answer: {objective: 310, built: {pv: {kw: 50}}, explanation: {do_nothing: {objective: 280}}}
  half of an outage a year swaps 0.08 t and 10 of the grid's for 0.1 t of diesel:
    set:
      study.sites.0.technologies:
        - {name: diesel, type: generator, existing_kw: 100, max_kw: 100, efficiency: 0.25, fuel_kg_per_kwh: 0.25, emergency_only: true}
      study.formulations.islanding: {outages: [{start: '2025-01-06 01:00', hours: 2, per_year: 0.5}]}
      study.formulations.emissions.price_per_tonne: 100
    answer: {objective: 376}
  spare solar cannot be dumped as heat to raise the share, so 0.6 of 2,640 kWh takes 264 from storage:
    set:
      study.sites.0.demands: {heat: 10}
      study.sites.0.technologies:
        - {name: pv, type: solar, profile: sun, existing_kw: 500, max_kw: 500}
        - {name: battery, type: storage, cost_per_kwh: 1, max_kw: 500}
        - {name: heater, type: heat_pump, cop: 1, existing_kw: 300, max_kw: 300}
      study.formulations.emissions.hourly_clean_share: 0.6
    answer: {built: {battery: {kwh: 264}}}
