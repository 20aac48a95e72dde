# Two chillers share a cooling load and a power cap. Edit this to describe your own sites.
name: chillers
rounds: 25
objective: {minimize: cost, unit: EUR/h}     # or maximize; a reading, summed over the agents

limits:                                      # bounds on summed readings, which dmabo has to learn
  power: {max: 66, unit: kW}

balances:                                    # rules over settings, which hold in every round
  load: {sum: load, equals: 300}

agents:
  north:
    parameters: &knobs
      load: {min: 50, max: 250, unit: kW}
      fan: {min: 30, max: 100, step: 5, unit: "%"}
    oracle: {python: "oracle.py:chiller", args: {size: 200}}
  south:
    parameters: *knobs
    oracle: {python: "oracle.py:chiller", args: {size: 300}}
