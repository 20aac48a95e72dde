# Three chillers of 800 RT meet a demand of 1200 RT. Each is off, or runs at 30% of its capacity or more.
# It is best to stop the old one, and to run the others at 557 and 643 RT.
name: chillers
rounds: 30
objective: {minimize: power, unit: kW, optimum: 832.3}  # the optimum is for the regret metric alone
balances:
  cooling: {sum: load, equals: 1200, unit: RT}
agents:
  old:
    parameters:
      load: {min: 240, max: 800, off: 0, unit: RT}
    oracle: {python: "chiller.py:evaluate", args: {curve: [100.95, 818.61, -973.43, 788.55]}}
  east:
    parameters:
      load: {min: 240, max: 800, off: 0, unit: RT}
    oracle: {python: "chiller.py:evaluate", args: {curve: [66.598, 606.34, -380.58, 275.95]}}
  west:
    parameters:
      load: {min: 240, max: 800, off: 0, unit: RT}
    oracle: {python: "chiller.py:evaluate", args: {curve: [130.09, 304.5, 14.377, 99.8]}}
