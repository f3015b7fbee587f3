description: The lowest mean of a noisy curve, with an interval, from its values alone.
seed: 1
replications: 200
model: {name: response, shape: bowl, noise: bernoulli}
method: {budget: 100000, threshold: 0.31}  # is the optimum better than 0.31?
sweep:
  method.name: [four-point, two-point, search-then-evaluate]
