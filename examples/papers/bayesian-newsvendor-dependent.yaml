# Liu, Lin and Zhou, "Bayesian Stochastic Gradient Descent for Stochastic Optimization with Streaming Input Data"
description: Figure 7, as published and with a baseline for the score.
replications: 100
model: {name: newsvendor, dependent: true}
data: {stages: 1000, batch: 2}
method: {name: sgd, steps: 1, step_size: 2/(t+5)}
sweep:
  belief:
    bayesian: {name: grid}
    oracle: {name: known}
  method.baseline: [false, true]
