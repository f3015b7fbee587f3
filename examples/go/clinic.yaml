description: A service rate from thirty gaps between arrivals.
replications: 5
post_replications: 20000
model: {name: clinic, staff_cost: 0.05}
data: {file: gaps.csv}
method: {name: sgd, steps: 200, outer: 100, inner: 10}
sweep:
  method.risk: [mean, cvar]
