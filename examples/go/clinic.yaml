description: A service rate from thirty gaps between arrivals.
replications: 5
post_replications: 20000
model: {name: clinic, staff_cost: 0.05}
data: {file: gaps.csv}
method: {name: optimize, budget: 100000}
sweep:
  method.risk: [mean, cvar]
