# Wu, Zheng, Wang, Zhang, Zhang and Wang, "Joint Optimization and Statistical Inference for Zero-th Order Simulation Optimization"
description: Tables 1 to 6, on our own test curve. One budget for both tasks, against a budget split between them.
replications: 100
model: {name: response, shape: bowl}
sweep:
  model.noise: [bernoulli, normal, pareto]
  method.budget: [100000, 300000, 1000000]
  method:
    four-point: &joint {name: four-point, step_size: 15/(t+20), width: 2*t^-0.2}
    split-0.1: &split {<<: *joint, name: search-then-evaluate, split: 0.1}
    split-0.3: {<<: *split, split: 0.3}
    split-0.5: {<<: *split, split: 0.5}
