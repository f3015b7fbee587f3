model:
  python: bakery.py:day
  inputs: [{column: demand, family: normal}]
data: {file: demand.csv}                    # twelve days from a spreadsheet
decision:
  variables: {loaves: {lower: 0, upper: 300, integer: true}}
  objective: profit
  goal: max
  constraints: [sold_out <= 0.2]
method: {name: optimize, budget: 50000}
