# Liu, Lin and Zhou, "A Bayesian Approach to Online Simulation Optimization with Streaming Input Data"
description: Experiment 3. More data a stage.
replications: 100
model: {name: quadratic, truth: [9], dependent: true}
decision: {start: [20]}
data: {stages: 400, batch: 1}
method: {name: sgd, steps: 1, step_size: 2/(t+5), baseline: false}
sweep:
  data.batch: [1, 2, 5, 10]
  belief:
    bayesian: {name: grid, points: [{from: 1, to: 10}]}
    oracle: {name: known}
