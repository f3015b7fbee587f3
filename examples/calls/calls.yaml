description: How many agents the weekdays need, from a made-up log of two weeks' calls.
model:
  python: centre.py:day
  inputs:
    - {columns: [date, time], name: gap, gaps: true, unit: seconds, cycle: day, starts: "8:00"}
    - {column: kind}
    - {column: talk, by: kind, family: lognormal}
    # A caller who was served would have waited at least so long.
    - {column: queued, name: patience, censored: 'outcome == "served"', family: exponential}
    - {name: wrap_up, guess: {low: 10, likely: 20, high: 60}}
data: {file: calls.csv, where: 'weekday(date) not in ["sat", "sun"]'}
decision:
  variables:
    agents: {lower: 1, upper: 20, integer: true}
  objective: agents
  constraints: [level >= 0.85]
  assurance: 0.9
method: simulate
sweep: {agents: [2, 3, 4, 5]}
replications: 500
