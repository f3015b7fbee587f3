description: How many loaves to bake, from twelve days of demand.
model:
  r: stock.R:simulate
  simulator: stock             # workers know it as --simulator stock=r:stock.R:simulate
  parameters: {price: 3, cost: 1}
  inputs:
    - {column: demand, family: normal}
data: {file: demand.csv}
decision:
  variables:
    stock: {lower: 0, integer: true}
  objective: profit
  goal: max
method: simulate
sweep:
  stock: {from: 90, to: 150, step: 10}
replications: 1000
