name: small
share: all
parameters:
  feed: {min: 0.2, max: 2, unit: kg/h}
  temperature: {min: 1000, max: 1250, unit: K}
oracle: {python: "../cracker.py:evaluate", args: {litres: 0.1}}
