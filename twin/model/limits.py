"""The largest problems twin accepts. Past these it refuses at once."""

CELLS = 2_500
UNITS = 500
TYPES = 10  # of truck
NEIGHBOURS = 100  # of one cell
STEPS = 1_000_000  # in a demand table, history included
CELL_STEPS = 200_000_000  # 1.6 GB of demand
UNIT_STEPS = 50_000_000
STEP_BURSTS = 150_000  # cells times the bursts in a step
RUN_BURSTS = 500_000_000
HORIZON = 288
DISTURBANCES = 100_000
RUNS = 100_000
