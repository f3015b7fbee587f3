# Liu, Lin and Zhou, "A Bayesian Approach to Online Simulation Optimization with Streaming Input Data"
description: Experiment 1. Data that does not depend on the decision.
replications: 100
model: {name: quadratic, truth: [9], dependent: false}
decision: {start: [20]}
data: {stages: 1000, batch: 1}
belief: {name: grid, points: [{from: 1, to: 10}]}
method: {name: sgd, steps: 1, step_size: 2/(t+5), baseline: false}
