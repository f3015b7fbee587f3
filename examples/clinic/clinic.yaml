description: How many nurses the clinic needs, from 400 logged visits.
model:
  python: clinic.py:simulate
  simulator: clinic            # workers know it as --simulator clinic=python:clinic.py:simulate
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
method: simulate
sweep: {nurses: [3, 4, 5, 6]}
replications: 500
