# Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested Stochastic Gradient Estimation"
description: Table 1. Four solvers on a CVaR whose optimum is known, with fresh and with fixed random numbers.
replications: 50
model: {name: risk-quadratic}
sweep:
  method:
    sgd-10: &sgd {name: sgd, steps: 10, step_size: 0.05/(1+t)^0.8, <<: &cvar {risk: cvar, alpha: 0.75, outer: 100, inner: 20}}
    sgd-20: {<<: *sgd, steps: 20}
    sgd-50: {<<: *sgd, steps: 50}
    sgd-100: {<<: *sgd, steps: 100}
    lbfgs-10: {<<: *cvar, name: lbfgs, evaluations: 10}
    lbfgs-20: {<<: *cvar, name: lbfgs, evaluations: 20}
    lbfgs-50: {<<: *cvar, name: lbfgs, evaluations: 50}
    lbfgs-100: {<<: *cvar, name: lbfgs, evaluations: 100}
    nelder-mead-10: {<<: *cvar, name: nelder-mead, evaluations: 10}
    nelder-mead-20: {<<: *cvar, name: nelder-mead, evaluations: 20}
    nelder-mead-50: {<<: *cvar, name: nelder-mead, evaluations: 50}
    nelder-mead-100: {<<: *cvar, name: nelder-mead, evaluations: 100}
    ei-10: {<<: *cvar, name: expected-improvement, evaluations: 10}
    ei-20: {<<: *cvar, name: expected-improvement, evaluations: 20}
    ei-50: {<<: *cvar, name: expected-improvement, evaluations: 50}
    ei-100: {<<: *cvar, name: expected-improvement, evaluations: 100}
  method.saa: [false, true]
