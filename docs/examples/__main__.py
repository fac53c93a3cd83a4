"""Run the two introductory examples: python docs/examples"""

import runpy
from pathlib import Path

for name in ("choose_features.py", "tour.py"):
    runpy.run_path(str(Path(__file__).with_name(name)), run_name="__main__")
    print()
