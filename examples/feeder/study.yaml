# Three owners of generators share a feeder. Only its operator can measure what they do to it, and only in total.
name: feeder
rounds: 50
objective: {minimize: losses, unit: kW, meter: line}
limits:
  import: {min: 1.2, unit: MW, meter: line}  # what the operator has contracted to buy
  voltage: {min: 0.95, unit: p.u., meter: line}  # the lowest on the feeder
meters:
  line:
    oracle: {python: "grid.py:solve", args: {buses: {farm: 13, mill: 23, school: 29}}}
agents:  # the meter simulates them all, so they need no oracle
  farm: &generator
    parameters:
      p: {min: 0, max: 1.5, unit: MW}
      q: {min: 0, max: 1.5, unit: Mvar}
  mill: *generator
  school: *generator
