description: The clinic again, with the number of nurses left to optimize.
model:
  python: clinic.py:simulate
  parameters: {wage: 30}
  inputs:
    - {column: gap, family: exponential}
    - {column: service, family: exponential}
data: {file: visits.csv}
decision:
  variables:
    nurses: {lower: 1, upper: 20, integer: true}
  objective: wage * nurses + 3 * wait
  constraints: [wait <= 5]
method: {name: optimize, budget: 5000}
