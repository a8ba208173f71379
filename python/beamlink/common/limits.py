"""How large an input may be. docs/formats.md lists these, and a test holds it to them."""

MAX_ELEMENTS = 256
# Of a measured array or pattern: a sphere in steps of half a degree has half as many.
MAX_DIRECTIONS = 2**19
MAX_PATHS = 4096
MAX_DELAY_SAMPLES = 65000
# The taps that one step's paths reach. Methods and scores need memory for the square of this count.
MAX_TAPS = 8192
MAX_STEPS = 100_000
MAX_RAYS = 2**22
# Paths times the elements of both ends, over all steps: the responses that a channel holds.
MAX_RESPONSES = 2**28
# Larger values mean that a file is in the wrong units, and their squares would overflow.
MAX_GAIN_DB = 300
MAX_DELAY_S = 1000

MAX_LIST_ITEMS = 4096
MAX_DEPTH = 32
MAX_SETTINGS_BYTES = 1 << 20
MAX_YAML_VALUES = 100_000

MAX_FILE_BYTES = 256 << 20
MAX_CSV_BYTES = 64 << 20
MAX_LINE_BYTES = 1 << 20
MAX_LINES = 2**22
MAX_JSON_BYTES = 64 << 20
MAX_JSON_VALUES = 2**23
MAX_ARRAYS = 10_000
MAX_ARRAY_VALUES = 2**24
