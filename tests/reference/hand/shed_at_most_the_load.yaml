known: >-
  Free shedding removes the whole bill, but makes nothing to sell.
study:
  tariffs: {t: {energy: [{price: 1}], export: {price: 1}}}
  sites: [{name: site, load: 10, technologies: [{name: dr, type: demand_response}]}]
  network: {source_bus: site, tariff: t}
answer:
  objective: 0
