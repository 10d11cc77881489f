known: >-
  At a flat price it stays as warm as it may. Holding 0 °C takes 10 × 20 / 4 = 50 kW.
study:
  tariffs: {retail: {energy: [{price: 0.1}]}}
  sites:
    - name: cold
      tariff: retail
      technologies:
        - name: store
          type: refrigerated_warehouse
          existing_kw: 500
          max_kw: 500
          outdoor_temperature: 20
          conductance_kw_per_k: 10
          capacitance_kwh_per_k: 100
          cop: 4
answer:
  traces: [{name: cooling_kw, values: 50}, {name: temperature_celsius, values: 0}]
variants:
  boundary:
    set: {study.sites.0.technologies.0.boundary_temperature: -1}
    answer: {traces: [{name: temperature_celsius, from_step: 23, values: [-1]}]}
  small chiller:
    set: {study.sites.0.technologies.0.existing_kw: 40, study.sites.0.technologies.0.max_kw: 40}
    answer: {status: infeasible}
