known: >-
  87,600 kWh a year, from 65 × 6 + 300 × 3 hours of sun.
data:
  sun: [9*0, 6*1, 18*0, 6*0.5, 9*0]
study:
  time: {days: [{date: '2025-01-06', weight: 65}, {date: '2025-01-07', weight: 300}]}
  sites:
    - {name: home, load: 10, technologies: [{name: pv, type: solar, profile: sun, cost_per_kw: 10}]}
  formulations: {zero_net_energy: {}}
answer:
  built: {pv: {kw: 67.9069767442}}
