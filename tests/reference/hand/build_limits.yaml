known: >-
  Only 4, then 1, then the last 5 kW can be built. The 6 and 5 kW that are lacking go unserved: 10 +
  2 × 24 × (6 + 5).
study:
  sites:
    - name: a
      load: 10
      technologies: [{name: gas, type: generator, cost_per_kw: 1, max_build_kw: [4, 1, 9]}]
      unserved_energy_price: 2
  horizon: {years: 3, discount_rate: 0}
  network: {branches: []}
answer:
  objective: 538
  investments: [{year: 1, node: 0, kw: 4}, {year: 2, node: 1, kw: 1}, {year: 3, node: 2, kw: 5}]
