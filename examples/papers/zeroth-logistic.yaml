# Wu, Zheng, Wang, Zhang, Zhang and Wang, "Joint Optimization and Statistical Inference for Zero-th Order Simulation Optimization"
description: Figure 5, on our own test curve. Three coordinates.
replications: 1000
model: {name: response, shape: logistic, dimension: 3}
method: {budget: 100000, step_size: 75/(t+20), width: 3*t^-0.2, burn_in: 0.05}
sweep:
  method.name: [four-point, two-point]
