known: >-
  10 kWh save 49 in the dear hour, at 1 a kWh. That pays for a battery of 40 kWh, but not of 60.
data:
  sun: [9*0, 6*1, 9*0]
study:
  tariffs: {evening: {energy: [{price: 5, from_hour: 18, to_hour: 19}, {price: 0.1}]}}
  sites:
    - name: home
      load: 10
      tariff: evening
      technologies:
        - name: battery
          type: storage
          cost_per_kwh: 1
          cost_per_kw: 0.01
          min_kwh: 5
          max_kwh: 100
          max_kw: 100
answer:
  built: {battery: {kwh: 10}}
variants:
  oversized:
    set: {study.sites.0.technologies.0.min_kwh: 40}
    answer: {built: {battery: {kwh: 40}}}
  too large: {set: {study.sites.0.technologies.0.min_kwh: 60}, answer: {built: {battery: {kwh: 0}}}}
