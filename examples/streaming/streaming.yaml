description: Three ways to treat an unknown mean while its data arrives.
seed: 1
replications: 100
model: {name: quadratic, truth: [9]}
data: {stages: 1000, batch: 1}  # with no file or subject, data is simulated from the truth
method: {name: sgd, steps: 1, step_size: 2/(t+5)}
sweep:
  belief:
    bayesian: {name: grid, points: [{from: 1, to: 20, step: 1}]}
    plug-in: {name: mle}
    oracle: {name: known}
  data.batch: [1, 5, 20]
