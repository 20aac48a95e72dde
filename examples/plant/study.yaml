# Three dryers share 60 kW. Each has a controller of a different make, so each speaks its own protocol.
# `python devices.py` simulates the controllers. `dmabo demo plant` starts them and this study in one go.
# The best split is 12, 20 and 28 kW, which dries 189.6 kg/h.
name: plant
rounds: 30
# verify: true   # then measure the gain over the start
# keep: true     # then hold the best split in force
objective: {maximize: dried, unit: kg/h}
limits:
  power: {max: 60, unit: kW}
agents:
  drum:
    control: auto  # or shadow, which only watches
    parameters:
      temperature: {min: 40, max: 120, unit: °C, start: 60, fallback: 40}
    oracle:
      modbus: "127.0.0.1:5020"
      settle: 200ms
      window: 100ms
      every: 50ms
      write:
        temperature: {register: 0, type: int16, scale: 0.1}
      read:
        air: {register: 0, table: input, type: float32, unit: °C, take: max, trip: {max: 130}}
        power: {register: 2, table: input, type: float32, unit: kW, plausible: {min: 0, max: 100}}
        dried: {register: 4, table: input, type: float32, unit: kg/h}
  belt:
    control: auto  # or shadow, which only watches
    parameters:
      temperature: {min: 40, max: 120, unit: °C, start: 60}  # no fallback: BACnet relinquishes
    oracle:
      bacnet: "127.0.0.1:47808"
      settle: {steady: {air: 0.5}, for: 100ms, at_most: 30s}
      window: 100ms
      every: 50ms
      write:
        temperature: {object: "analog-value:1", priority: 12}
      read:
        air: {object: "analog-input:1", unit: °C, take: max, trip: {max: 130}}
        power: {object: "analog-input:2", unit: kW}
        dried: {object: "analog-input:3", unit: kg/h}
  spray:
    control: auto  # or shadow, which only watches
    parameters:
      temperature: {min: 40, max: 120, unit: °C, start: 60}  # no fallback: what was there is restored
    oracle:
      opcua: "opc.tcp://127.0.0.1:4840"
      settle: 200ms
      window: 100ms
      every: 50ms
      write:
        temperature: {node: "nsu=urn:dmabo:plant;s=setpoint"}
      read:
        air: {node: "nsu=urn:dmabo:plant;s=air", unit: °C, take: max, trip: {max: 130}}
        power: {node: "nsu=urn:dmabo:plant;s=power", unit: kW}
        dried: {node: "nsu=urn:dmabo:plant;s=dried", unit: kg/h}
