# Liu, Lin and Zhou, "Bayesian Stochastic Gradient Descent for Stochastic Optimization with Streaming Input Data"
description: Figure 6. The grid has 1,953,125 points.
replications: 100
model: {name: newsvendor}
data: {stages: 1000, batch: 2}
method: {name: sgd, steps: 1, step_size: 2/(t+5), baseline: false}
sweep:
  belief:
    bayesian: {name: grid}
    plug-in: {name: mle}
    oracle: {name: known}
