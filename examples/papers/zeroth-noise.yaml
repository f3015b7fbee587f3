# Wu, Zheng, Wang, Zhang, Zhang and Wang, "Joint Optimization and Statistical Inference for Zero-th Order Simulation Optimization"
description: Figures 4 and 6, on our own test curve. Other kinds of noise.
replications: 1000
model: {name: response, shape: bowl}
method: {budget: 100000, step_size: 15/(t+20), width: 2*t^-0.2}
sweep:
  method.name: [four-point, two-point]
  model.noise: [normal, pareto, student]
