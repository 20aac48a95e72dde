# What an editor says about each key, by the class that has the key. A field's own `description` comes first.

# The study file
Study:
  name: What the dashboard calls the study. By default, the file's name.
  rounds: How many rounds to tune for. In a round, each site runs one experiment. By default, until it is stopped.
  seed: The seed of every random choice.
  method: The algorithm. Keep `clearing` unless a site shares the `minimal`, or only long-run averages matter.
  model: Settings of the sites' models. Most studies need none.
  objective: What to minimise or maximise.
  limits: Bounds on measured totals, by name. dmabo has to learn which settings keep to them.
  balances: Conditions on the settings themselves, by name, such as loads that add up to a demand.
  agents: The sites, by name.
  meters: Places where readings are taken that every site moves, by name.
  absent: What to do when a site does not answer. By default, `wait`.
  stop: End tuning early, once little more can be gained.
  schedule: The times at which rounds begin. By default, one follows another at once.
  prior: A file from `dmabo prior`, with what the kinds of an earlier study learned.
  verify: After tuning, measure the gain over the baseline.
  keep: At the end, hold the recommended settings in force until the study is stopped.
Objective:
  minimize: The reading or formula to minimise.
  maximize: The reading or formula to maximise.
  unit: The objective's unit.
  of: The `total` over the sites, the `worst` site, or the `peak` of a list that is summed over the sites.
  meter: The meter at which it is read, in place of a sum over the sites.
  optimum: The best possible value, if it is known. It is used only to report regret.
SiteLimit:
  max: The most that the reading may be, or a list with a bound for each slot.
  min: The least that the reading may be, or a list with a bound for each slot.
  unit: The reading's unit.
  reading: The reading to bound. By default it has the limit's name.
  cautious: Explore in small steps from each parameter's `start`, which must be safe. This is no interlock.
Limit:
  agents: The sites that count towards it. By default, all do.
  meter: The meter at which it is read, in place of a sum over the sites.
Balance:
  sum: The parameter to add up over the sites.
  agree: A parameter that must have the same value at every site.
  terms: A weighted total, as a coefficient for each AGENT.PARAMETER.
  equals: What the total must be.
  max: The most that the total may be.
  min: The least that the total may be.
  unit: The total's unit.
  agents: The sites that take part. By default, all do.
Remote:
  address: HOST:PORT of an agent that runs elsewhere.
  dials_in: The agent runs elsewhere, and makes the connection itself.
Absence:
  deadline: How long to wait for a site before going on without it. Set it well above the longest experiment.
  count: Count an absent site at its `last` use of the budgets, or at its `fallback` settings.
Stop:
  tolerance: End once no more than this could still be gained, in the objective's unit.
Verify:
  rounds: How many rounds to measure for, half of them at the baseline. An even number from 8.
Schedule:
  cron: Minute, hour, day, month and weekday, as in "0 14 * * mon-fri".
  timezone: A name such as Europe/Zurich or UTC.
  hold: How long after a round's time the equipment is released. By default it is held until the next round.
  skip: Dates on which no round begins, such as 2027-07-05.

# Methods
Clearing:
  name: Settle the prices before each experiment, and run only a plan that fits the budgets.
  beta: Standard deviations of optimism about the objective. More explores more.
  limit_beta: Standard deviations of optimism about a limit. By default, less the more sites share it.
  payback: The share of past overshoot that each round pays back.
  confirm: How many closing rounds run the recommendation. By default one in eight, and at most eight.
PrimalDual:
  name: Move the prices a step after each round, so that the budgets are met on average.
  eta: The step size, as one number, by budget, or `paper` for 1/√T. By default it is calibrated.
  epsilon: How far below each limit to aim, as one number, by limit, or by Theorem 1.
  lambda_1: The limits' first dual values, as one number or by limit.
  beta: Standard deviations of optimism, or the constants of the paper's Lemma 2.
  C: A bound on the size of the readings, as one number, or by READING or AGENT.READING.
  xi: The slack of Theorem 1. With C, it sets eta, lambda_1 and epsilon.
  rho: Theorem 1's constant for the balances.
  B: Theorem 1's bound on the balances. By default it is worked out from the ranges.
LemmaBeta:
  delta: The allowed chance that a confidence bound fails.
  sigma: The standard deviation of the noise. By default, the model's.
ModelSettings:
  kernel: The kernel of the Gaussian processes.
  length_scale: Fixes the kernel, with this length as a share of each range. By default it is fitted.
  variance: The variance of a fixed kernel. By default, 1.
  noise: The noise of a fixed kernel, as a standard deviation.
  grid: Search only this many points of each continuous parameter.
  startup: How many experiments are spread out before the models lead.

# A site
Site:
  name: The site's name in the study.
  parameters: What dmabo may adjust, by name.
  oracle: How an experiment is run.
  control: For equipment. `shadow` never writes, and `approve` asks a person before each round.
  baseline: What the gain is measured against. Each parameter's `start`, or equipment `released` to its own controls.
  share: What the coordinator may learn. Only `all` reveals the settings.
  limits: Bounds on this site's own readings, by name.
  rules: Conditions on the settings that no experiment may break, such as "low <= high".
  context: Readings that matter but that nobody chooses, such as the weather.
  readings: What is known of each reading, by name.
  history: A table of past data to start from.
  forget: For equipment that ages. Roughly how many rounds it takes to change noticeably.
  kind: A name for sites that are alike, such as screw-chiller. Those that give the same one learn together.
  pace: How many rounds one of its experiments lasts.
  silence: How long to hold equipment if the coordinator goes silent or the study stalls.
Meter:
  meter: This is a meter. It only reads, and every site moves its readings.
Parameter:
  min: The least value to try.
  max: The greatest value to try.
  step: Use only these steps, counted from `min`.
  log: Search by ratio, for a range that spans decades.
  type: Use `int` for whole numbers.
  choices: A list of values, in place of a range.
  unit: The parameter's unit.
  start: Its value in the first round, and in the baseline.
  fallback: Where equipment is left when dmabo lets go. It may lie outside the range.
  max_move: The most that it may change from one round to the next.
  "off": One more value outside the range, for a unit that can stop.
  was: The value that it has had so far, if it is added to a study that has begun.
SiteReading:
  unit: The unit in which the oracle gives it. A history is converted to this unit.
  plausible: What a working sensor can show. Nothing is learned from a round with a reading outside it.
Plausible: &range
  min: The lower end.
  max: The upper end.

# Oracles other than equipment
SimulatorOptions:
  args: Constants to pass with the settings.
  timeout: The longest that an experiment may take.
  hardware: It drives real equipment, so an experiment that a crash cut off is not repeated.
PythonOptions:
  python: A function that takes the settings and returns the readings, as "file.py:function" or "module:function".
  context: A function that returns the site's context readings.
CommandOptions:
  command: A program and its arguments. It reads the settings as JSON, and prints the readings as JSON.
  context: A program that prints the site's context readings.
HttpOptions:
  http: A URL that takes the settings as JSON by POST, and returns the readings as JSON.
  context: A URL that returns the site's context readings.
ManualOptions:
  manual: A person runs each experiment, and types in the readings.
ContainerOptions:
  container: A Docker image that reads the settings as JSON, and prints the readings as JSON.
  arguments: Arguments in place of the image's CMD.
  context: The arguments that make the image print the site's context readings.
  env: Environment variables.
  mounts: Local paths to mount read-only, by their path in the container.
  network: Give the container a network.
  memory: The most memory that it may use, such as 2g.
  cpus: The most processors that it may use.
Simulation:
  fmu: The path of a Functional Mock-up Unit.
  write: The model's variable for each parameter and context reading.
  read: The model's variable or a formula for each reading. By default, every output.
  args: Start values of other variables.
  context: A program that prints the site's context readings.
  settle: Simulated time before sampling begins.
  window: Simulated time to sample for. By default, the rest of the model's own experiment.
  every: Simulated time between samples.
  timeout: The longest that a simulation may take, in real time.
FmuVariable:
  variable: The model's variable. By default it has the name of the parameter or reading.

# Equipment
protocols:
  modbus: A Modbus device, as HOST:PORT, a serial port, or a mapping with `address` and options.
  bacnet: A BACnet/IP device, as HOST:PORT or a mapping with `address` and options.
  opcua: An OPC UA server, as opc.tcp://HOST:PORT or a mapping with `address` and options.
  mqtt: An MQTT broker, as HOST:PORT or a mapping with `address` and options.
  scpi: An instrument, as a VISA resource name or a mapping with `address` and options.
ProcedureSettings:
  devices: Several devices, by name. Each point then says which `device` it is on.
  write: The point for each parameter. They are written in this order, and undone in reverse.
  read: The point or formula for each reading.
  heartbeat: A point that changes only while dmabo holds the settings.
  before: Raw values to write on taking control.
  after: Raw values to write on giving control back.
  settle: How long to wait before sampling, or which readings must be steady.
  window: How long to sample. 0 takes one sample.
  every: The pause between samples, and between checks of the trip levels.
  confirm: How long the device may take to show a written value.
  timeout: The longest that a whole experiment may take.
Steady:
  steady: The width of the band that each of these readings must stay within.
  for: How long they must stay within it.
  at_most: How long to wait before the experiment fails.
Scaled:
  scale: Your value = the raw value × scale + offset.
  offset: Your value = the raw value × scale + offset.
Output:
  values: The raw value for each of the parameter's choices.
LiveOutput:
  device: &device The name of the device that the point is on.
  tolerance: How far the read-back may differ, in the parameter's unit. By default, 1% of the range.
  read_back: &read_back Another point that shows the value in force, or false if there is none.
StepSettings:
  value: The raw value to write.
  device: *device
  read_back: *read_back
HeartbeatSettings:
  every: The time between beats.
  values: The raw values to write in turn.
  device: *device
Reading:
  formula: A formula over other readings and the parameters, in place of a point.
  unit: The reading's unit.
  take: How the samples become one reading. By default, their mean.
  per: The integral's unit of time. 1h turns kW into kWh.
  plausible: What a working sensor can show. A sample outside it counts as a sensor fault.
LiveReading:
  device: *device
  trip: Beyond this range, the site is released and the study pauses.
  permit: Outside this range, the site is released and waits.
  stale: The longest time without a new value.
  invalid: Raw values that mean "no reading".
Range: *range

# Protocols
Connection:
  address: Where the device is.
  timeout: The longest that one request may take.
  pace: The least pause between one request and the next.
TcpConnection:
  tls: Encrypt the connection. `true` trusts the system's certificate authorities.
Tls:
  ca: A PEM file of the authorities to trust.
  certificate: A PEM file with the agent's own certificate.
  key: A PEM file with its key, which has no passphrase.
Login:
  username: The user to log in as.
  password: Where the password is. It cannot be written in this file.
Secret:
  env: The environment variable that holds it.
  file: The file that holds it.
ModbusConnection:
  device_id: The device's unit id.
  framing: Use `rtu` for a bridge that passes serial frames over TCP.
  baud: The speed of a serial line.
  parity: The parity of a serial line.
  stop_bits: The stop bits of a serial line.
Register:
  register: The register or bit, counted from 0. A manual's 40001 is usually holding register 0.
  table: The Modbus table that it is in.
  type: How the value is encoded.
  word_order: The order of the registers of a value that takes several.
  function: The function code for writing. By default, 16 or 5, and then the other.
BacnetConnection:
  local_port: The agent's own port, for a device that replies only to 47808. 0 takes any.
  network: The network number of a device behind a router. The address is then the router's.
  mac: The device's address on that network.
  bbmd: A BBMD to register with, as a foreign device.
BacnetObject:
  object: The object's type and number, such as "analog-value:1".
  priority: The priority to write at. Choose one that nothing else uses.
  above_operator: Allow a priority from 1 to 8, which an operator cannot override.
  relinquish: Release by clearing the priority, and not by writing the fallback.
OpcUaConnection:
  security: Sign and encrypt, with these certificates.
OpcUaSecurity:
  certificate: The agent's certificate, with a URI in its subjectAltName.
  key: The agent's key.
  server_certificate: The certificate of the only server to accept.
  policy: The security policy.
OpcUaVariable:
  node: The node id, such as "nsu=urn:plant;s=Flow" or "ns=2;i=7".
MqttConnection:
  version: The version of MQTT.
  expiry: How long the broker may keep a set-point for a device that is away.
  availability: A topic on which the device says that it is online.
  changes_only: The device sends only the fields that have changed.
Topic:
  topic: The topic.
  field: The value's name in a JSON message, with dots between levels.
Availability:
  online: The value that means online.
ScpiConnection:
  termination: The line ending.
  error_queue: Ask SYST:ERR? after each write.
Command:
  command: The command that writes the value, such as "VOLT {value}".
  query: The query that reads the value, such as "MEAS:VOLT?".
  field: Which value of a reply with commas or semicolons to take, counted from 0.
  side_effects: The query holds a command that is safe to send with every read.
