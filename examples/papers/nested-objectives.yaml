# Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested Stochastic Gradient Estimation"
description: Figures 2 and 3. Each replication has its own ten observations, and each objective prices from them.
replications: 50
post_replications: 10000
model: {name: market}
decision: {start: [5], lower: [1], upper: [500]}
data: {batch: 10, at: [10]}
belief: {name: metropolis, start: 0.075, proposal_sd: 0.025}
sweep:
  method:
    var-0.5: &base {name: sgd, steps: 1000, step_size: 20/(100+t)^0.8, outer: 100 + t/2, inner: n/10, risk: var, alpha: 0.5}
    var-0.7: {<<: *base, alpha: 0.7}
    var-0.9: {<<: *base, alpha: 0.9}
    cvar-0.5: {<<: *base, risk: cvar}
    cvar-0.7: {<<: *base, risk: cvar, alpha: 0.7}
    cvar-0.9: {<<: *base, risk: cvar, alpha: 0.9}
    mean: {<<: *base, risk: mean}
    mean-variance: {<<: *base, risk: mean-variance, variance_weight: 0.1}
