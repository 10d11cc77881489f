known: >-
  A step of 10 kW at a quarter of capacity an hour takes 40 kW. A slow rise takes only its peak,
  since the ramp does not wrap around midnight.
data:
  load: [12*0, 12*10]
study:
  sites:
    - name: a
      load: load
      technologies: [{name: coal, type: generator, cost_per_kw: 1, ramp_per_hour: 0.25}]
  network: {branches: []}
answer:
  investments: [{year: 1, node: 0, kw: 40}]
variants:
  slow rise:
    set:
      data.load:
        [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23]
    answer: {investments: [{year: 1, node: 0, kw: 23}]}
