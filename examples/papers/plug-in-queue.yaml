# Song and Shanbhag, "Stochastic Approximation for Simulation Optimization under Input Uncertainty with Streaming Data"
description: Table 1. The trace has the gap at stages 50, 100, 200 and 500.
replications: 30
model: {name: queue}
data: {stages: 500, batch: "k == 1 ? 10 : k"}
belief: {name: mle}
sweep:
  method:
    forward: &paper {name: sgd, steps: ceil(sqrt(N)) - t, step_size: 1/(2*t), gradient: forward, delta: 0.02, inner: 10}
    central: {<<: *paper, gradient: central, step_size: 1/(10*t)}
    restarting: {<<: *paper, gradient: central, steps: ceil(sqrt(N)), step_size: 1/(10*j)}
