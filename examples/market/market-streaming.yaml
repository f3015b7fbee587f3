description: A cautious price that learns. It starts from ten observations, and each later one is made at the price then in force.
seed: 1
replications: 10
model: {name: market}  # the true optimum is 20.47
decision: {start: [10]}
data: {stages: 40, batch: 10*k^2}
belief: {name: metropolis}
method:
  name: sgd
  risk: cvar
  alpha: 0.9
  steps: 10
  outer: 20
  inner: 10 + k^2  # as the belief narrows, so must the noise, or the tail would be the noise's
