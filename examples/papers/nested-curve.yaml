# Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested Stochastic Gradient Estimation"
description: The brute-force curves behind Table 2's approximate optima, on common random numbers.
model: {name: market}
data: {file: arrivals.csv, at: [10]}
belief: {name: metropolis, start: 0.075, proposal_sd: 0.025}
method: {name: evaluate, outer: 10000, inner: 1000, batch_means: 1}
sweep:
  method.risk: [var, cvar]
  method.alpha: [0.5, 0.6, 0.7, 0.8, 0.9]
  decision.start: {from: 18, to: 32, step: 0.1}
