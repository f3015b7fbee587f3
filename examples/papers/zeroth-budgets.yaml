# Wu, Zheng, Wang, Zhang, Zhang and Wang, "Joint Optimization and Statistical Inference for Zero-th Order Simulation Optimization"
description: Figures 1 to 3, on our own test curve. Standardised estimates at three budgets.
replications: 1000
model: {name: response, shape: bowl, noise: bernoulli}
method: {step_size: 15/(t+20), width: 2*t^-0.2}
sweep:
  method.name: [four-point, two-point]
  method.budget: [100000, 300000, 1000000]
