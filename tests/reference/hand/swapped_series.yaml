known: >-
  34 kW are built for the hot hour. Fuel costs 480, and 24 more where year 2 is hot. Year 1 is one
  period and year 2 is two.
data:
  mild: [24*10]
  hot: [23*10, 34]
study:
  sites:
    - name: a
      load: mild
      technologies: [{name: gas, type: generator, cost_per_kw: 1, fuel_price: 1}]
  horizon: {years: 2, discount_rate: 0}
  network: {branches: []}
  uncertainty:
    factors:
      - name: weather
        outcomes: [{probability: 0.5}, {probability: 0.5, from_year: 2, series: {mild: hot}}]
answer:
  risk: {scenarios: [{cost: 514}, {cost: 538}]}
  periods: [{first_year: 1}, {first_year: 2}, {first_year: 2}]
