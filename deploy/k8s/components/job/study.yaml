name: first-study
replications: 20
model: {name: quadratic}
data: {stages: 500}
sweep:
  belief: [conjugate, mle]
