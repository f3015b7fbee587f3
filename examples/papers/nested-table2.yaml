# Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested Stochastic Gradient Estimation"
description: Table 2 and Figure 1. The market's price under VaR and CVaR, from 7.1 billion simulations.
replications: 50
model: {name: market}
decision: {start: [5], lower: [1], upper: [500]}
data: {file: arrivals.csv, at: [10]}
belief: {name: metropolis, start: 0.075, proposal_sd: 0.025}
method:
  name: sgd
  steps: 1000
  step_size: 20/(100+t)^0.8
  outer: 100 + t/2
  inner: n/10
sweep:
  method.risk: [var, cvar]
  method.alpha: [0.5, 0.6, 0.7, 0.8, 0.9]
