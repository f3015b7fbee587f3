# Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested Stochastic Gradient Estimation"
description: Figures 2 and 3. The same data sets, priced as if their maximum-likelihood estimates were certain.
replications: 50
post_replications: 10000
model: {name: market}
decision: {start: [5], lower: [1], upper: [500]}
data: {batch: 10, at: [10]}
belief: {name: mle}
method: {name: sgd, steps: 1000, step_size: 20/(100+t)^0.8, outer: 100 + t/2, inner: n/10}
