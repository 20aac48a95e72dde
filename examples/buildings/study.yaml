# Four buildings in Chicago must cut their power from 278 to 225 kW on a July afternoon, and
# leave as few people as they can too warm or too cold. Needs: pip install 'dmabo[buildings]'
name: buildings
rounds: 30
objective: {minimize: dissatisfied, unit: people}
limits:
  power: {max: 225, unit: kW}
agents:
  office:
    parameters: &set_points
      precool: {min: 21.5, max: 24, unit: °C}  # 10 to 14 h
      event: {min: 23, max: 28, unit: °C}      # 14 to 18 h
    oracle: {python: "building.py:evaluate", args: {building: small_office}}
  store:
    parameters: *set_points
    oracle: {python: "building.py:evaluate", args: {building: standalone_retail}}
  mall:
    parameters: *set_points
    oracle: {python: "building.py:evaluate", args: {building: strip_mall}}
  restaurant:
    parameters: *set_points
    oracle: {python: "building.py:evaluate", args: {building: full_service_restaurant}}
