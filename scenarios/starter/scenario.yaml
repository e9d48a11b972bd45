# A starter scenario. Try:
#   simrel check scenario.yaml
#   simrel run scenario.yaml --out result && simrel report result
#   simrel sweep scenario.yaml --vary spares.transformers.stock=0,1,2
name: My first study

system: tables              # a folder of CSV tables; or a workbook, a MATPOWER case, ...
network: dc                 # or copperplate, to ignore the branches
curtailment: proportional   # or priority, to cut the cheapest load first

load:
  profile: rts79            # the IEEE hourly shape; or a file of per-unit values
  scale: 1.0

components:                 # rules in order; a later one overrides an earlier one key by key
  - select: {kind: generator}
    repair: {type: lognormal, sd: 20 h}       # the mean comes from the table
  - select: {name: Coal}
    failure: {type: weibull, shape: 2}        # it wears, so maintenance helps
    maintenance: {type: preventive, every: 1000 h, duration: 8 h, cost: 20000}
  - select: {kind: transformer}
    age: 40 y
    life: {type: weibull, scale: 11 y, shape: 2, threshold: 31 y}
    replacement: {order: 270 d, install: 30 d, spares: transformers}
    costs: {replacement: 1500000}

spares:
  transformers: {stock: 1, restock: true, holding_cost_per_year: 60000}

run:
  years: 1                  # consecutive years in each replication
  seed: 0
  cov: 0.05                 # stop when EENS is known to 5%; or `replications: 1000`
