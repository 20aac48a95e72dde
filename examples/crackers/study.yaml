# Three ethane crackers share 3 kg/h of feed and a 4.5 kW furnace. Needs: pip install 'dmabo[crackers]'
# The best settings are feeds of 0.316, 0.789 and 1.895 kg/h, all at 1077.5 K.
name: crackers
rounds: 40
objective: {maximize: ethylene, unit: kg/h, optimum: 1.6784}  # the optimum is for the regret metric alone
limits:
  duty: {max: 4.5, unit: kW}
balances:
  feed: {sum: feed, equals: 3, unit: kg/h}
agents:
  small:
    parameters:
      feed: {min: 0.2, max: 2, unit: kg/h}
      temperature: {min: 1000, max: 1250, unit: K}
    oracle: {python: "cracker.py:evaluate", args: {litres: 0.1}}
  medium:
    parameters:
      feed: {min: 0.2, max: 2, unit: kg/h}
      temperature: {min: 1000, max: 1250, unit: K}
    oracle: {python: "cracker.py:evaluate", args: {litres: 0.25}}
  large:
    parameters:
      feed: {min: 0.2, max: 2, unit: kg/h}
      temperature: {min: 1000, max: 1250, unit: K}
    oracle: {python: "cracker.py:evaluate", args: {litres: 0.6}}
