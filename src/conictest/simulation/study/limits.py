"""How large a study may be. Each limit is far above any published study that we know."""

MOST_BYTES = 20 * 10**6  # Of a config file: room for the most values, with all their digits.
MOST_VALUES = 10**6  # In a config, with its aliases written out. Checking so many takes a minute.
MOST_NESTING = 30  # Levels of lists and mappings. Our own keys need seven.
MOST_CELLS = 10**4  # Snakemake plans two jobs or more for each.
MOST_TESTS = 10**3  # Each pair of them has a row in paired_differences.csv.
MOST_BATCHES = 10**5  # Snakemake needs minutes and gigabytes to plan so many jobs.
MOST_REPETITIONS = 10**8  # In a cell, all of which are counted in memory at once.
MOST_ENTRIES = 10**9  # In one data set of the paper's grid, which is then 8 GB.
