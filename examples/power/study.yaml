# Four radios share 4 W of transmit power. None knows its own gain, the signal-to-noise ratio per W.
# The best split is "water-filling", power = 1.7 - 1/gain: 0.45, 0.9, 1.2 and 1.45 W.
name: power
rounds: 60
objective: {maximize: rate, unit: nat/s/Hz, optimum: 4.20195}  # the optimum is for the regret metric alone
balances:
  power: {sum: power, equals: 4, unit: W}
agents:
  valley:
    parameters:
      power: {min: 0, max: 4, unit: W}
    oracle: {python: "radio.py:evaluate", args: {gain: 0.8}}
  street:
    parameters:
      power: {min: 0, max: 4, unit: W}
    oracle: {python: "radio.py:evaluate", args: {gain: 1.25}}
  roof:
    parameters:
      power: {min: 0, max: 4, unit: W}
    oracle: {python: "radio.py:evaluate", args: {gain: 2}}
  tower:
    parameters:
      power: {min: 0, max: 4, unit: W}
    oracle: {python: "radio.py:evaluate", args: {gain: 4}}
