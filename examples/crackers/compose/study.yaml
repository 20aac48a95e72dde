# The crackers study as docker-compose.yml runs it: each agent is a container, with a site file in this folder.
name: crackers
rounds: 40
objective: {maximize: ethylene, unit: kg/h, optimum: 1.6784}
limits:
  duty: {max: 4.5, unit: kW}
balances:
  feed: {sum: feed, equals: 3, unit: kg/h}
agents:
  small: {address: "agent-small:50051"}
  medium: {address: "agent-medium:50051"}
  large: {address: "agent-large:50051"}
