"""The sizes beyond which input is refused, set well above real use. The manual lists them."""

AGENTS = 10_000
COORDINATES = 100  # of all the sites' positions together, in a study with meters
PARAMETERS = 100
CHOICES = 1_000
LIMITS = 500
BALANCES = 500
KIND_READINGS = 48  # that one kind learns together. Any others are learned by each site alone
GRID_POINTS = 200_000
OFFERS = 4_096
MESSAGE_BYTES = 16 * 2**20
FILE_BYTES = 8 * 2**20
PRIOR_BYTES = 64 * 2**20
HISTORY_BYTES = 512 * 2**20  # of one file, and of a workbook when unpacked
WORKBOOK_CELLS = 20_000_000  # in one sheet
PERIODS = 2_000_000  # into which a trend log is cut
YAML_DEPTH = 40
YAML_VALUES = 1_000_000  # with every alias expanded
SUSPECT_ROUNDS = 200  # the latest rounds, in which a reading may still become suspect or be borne out
SUSPECTS = 4_096  # in one result
TEXT_CHARACTERS = 2_000  # of an error that is stored or sent on

# Instruments and simulators mark "no value" with numbers such as 9.9e37 or 1e50.
MAGNITUDE = 1e30
