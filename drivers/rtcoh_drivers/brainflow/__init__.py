"""The driver for the boards that the BrainFlow library supports, such as OpenBCI's.

BrainFlow talks to the board on a thread of its own, and fills a ring buffer. `board` empties that buffer, `rows` says
what its rows mean, and `wall_clock` converts its timestamps.
"""

import warnings

warnings.filterwarnings("ignore", "pkg_resources is deprecated")  # BrainFlow's own use of it, under Python 3.11
