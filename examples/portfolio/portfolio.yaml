# Which mix of four assets loses the least in its worst months?
model:
  python: portfolio.py:month
  inputs:
    - {name: returns, columns: [bonds, property, stocks, gold], family: normal}
data: {file: returns.csv}                   # five years of made-up monthly returns, in percent
decision:
  variables: {weights: {size: 4, lower: 0, upper: 1}}
  objective: loss
  constraints: [sum(weights) == 1]
method: {name: sgd, risk: cvar, alpha: 0.95, risk_of: outcome, budget: 30000}
replications: 1
