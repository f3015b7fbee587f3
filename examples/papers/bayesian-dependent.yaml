# Liu, Lin and Zhou, "Bayesian Stochastic Gradient Descent for Stochastic Optimization with Streaming Input Data"
description: Figures 3 and 4.
replications: 100
model: {name: quadratic, truth: [4], dependent: true}
data: {stages: 1000, batch: 1}
method: {name: sgd, steps: 1, step_size: 2/(t+5), baseline: false}
sweep:
  belief:
    bayesian: {name: grid, points: [{from: 1, to: 30}]}
    oracle: {name: known}
  data.batch: [1, 2, 5, 10]
