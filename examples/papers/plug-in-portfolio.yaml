# Song and Shanbhag, "Stochastic Approximation for Simulation Optimization under Input Uncertainty with Streaming Data"
description: The second example, for which the paper gives no numbers, under both schedules.
replications: 30
model: {name: portfolio}  # its strong-convexity constant is about 0.2
data: {stages: 500, batch: "k == 1 ? 10 : k"}
belief: {name: mle}
sweep:
  method:
    continuing: {name: sgd, steps: ceil(sqrt(N)) - t, step_size: 1/(0.2*t), inner: 10}
    restarting: {name: sgd, steps: ceil(sqrt(N)), step_size: 1/(0.2*j), inner: 10}
