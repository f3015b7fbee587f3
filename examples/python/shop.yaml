description: How many loaves to stock, from twelve days of demand.
replications: 5
post_replications: 20000
model:
  name: external
  simulator: shop              # workers know it as --simulator shop='python3 shop.py'
  command: [python3, shop.py]  # used by local runs only
  inputs:
    - {column: demand, family: normal}
  parameters: {price: 4, cost: 2, salvage: 1}
decision: {start: [100], lower: [0], upper: [300], goal: max}
data: {file: demand.csv}
method: {name: optimize, budget: 50000, alpha: 0.9}
sweep:
  method.risk: [mean, cvar]
