# The buildings example over a summer, one weekday a round, with the outdoor temperature as context.
# The simulator is in ../buildings, so copy both folders. Needs: pip install 'dmabo[buildings]'
#
# At 24 °C the buildings pass the cap on the hotter half of the days. It can be met on every day:
# on the hottest, precool 21.5 and event 28 bring them down to 199 kW.
name: weather
rounds: 60
objective: {minimize: dissatisfied, unit: people}
limits:
  power: {max: 210, unit: kW}
agents:
  office:
    parameters: &set_points
      precool: {min: 21.5, max: 24, unit: °C}  # 10 to 14 h
      event: {min: 23, max: 28, unit: °C}      # 14 to 18 h
    context: [outdoor]
    oracle:
      python: "../buildings/summer.py:evaluate_today"
      context: "../buildings/summer.py:forecast"
      args: {building: small_office}
  store:
    parameters: *set_points
    context: [outdoor]
    oracle:
      python: "../buildings/summer.py:evaluate_today"
      context: "../buildings/summer.py:forecast"
      args: {building: standalone_retail}
  mall:
    parameters: *set_points
    context: [outdoor]
    oracle:
      python: "../buildings/summer.py:evaluate_today"
      context: "../buildings/summer.py:forecast"
      args: {building: strip_mall}
  restaurant:
    parameters: *set_points
    context: [outdoor]
    oracle:
      python: "../buildings/summer.py:evaluate_today"
      context: "../buildings/summer.py:forecast"
      args: {building: full_service_restaurant}
