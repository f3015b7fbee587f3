# Which mix gains the most on average, if its worst months may lose only 4%?
model:
  python: portfolio.py:month
  inputs:
    - {name: returns, columns: [bonds, property, stocks, gold], family: normal}
data: {file: returns.csv}
decision:
  variables: {weights: {size: 4, lower: 0, upper: 1}}
  objective: loss
  constraints:
    - sum(weights) == 1
    - cvar(loss, 0.95) <= 4
method: {name: optimize, budget: 200000}
replications: 1
