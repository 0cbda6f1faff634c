import sys

from mosaik_flex_scenarios.cli import main

if __name__ == "__main__":
    sys.exit(main())
