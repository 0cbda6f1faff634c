"""Bounds on input, far above real use, so that a slip is refused instead of filling the memory."""

MAX_FILE_BYTES = 512 * 2**20
MAX_BUILT_BYTES = 2 * 2**30
MAX_NESTING = 32
MAX_STEPS = 10_000_000
MAX_ENTITIES = 100_000
# Of all populations of a study. A home may take two entities: a site and its connector.
MAX_HOMES = MAX_ENTITIES // 2
MAX_HOME_STEPS = 200_000_000
