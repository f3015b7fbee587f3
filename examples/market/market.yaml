description: A price for a two-sided market, from ten observations, at several levels of caution.
seed: 1
replications: 5
post_replications: 20000
model: {name: market}
decision: {start: [5], lower: [1], upper: [500]}
data: {file: arrivals.csv, at: [10]}  # observed at price 10
belief: {name: metropolis}
method:
  name: sgd
  steps: 200
  outer: 200
  inner: 20
sweep:
  method.risk: [var, cvar]
  method.alpha: [0.5, 0.7, 0.9]
