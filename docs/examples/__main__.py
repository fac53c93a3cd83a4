"""Each of the three ways in, beside its peer: python docs/examples"""

import runpy
import warnings
from pathlib import Path

import matplotlib

EXAMPLES = {
    "prototypes.py": "minimize_selftuning_lam: let 20 digits stand for all",
    "mixture.py": "dual_annealing: fit a mixture, where lower is better",
    "tune_model.py": "SelfTuningLamSearchCV: choose and tune a classifier",
}

# Run an example alone to see its picture.
matplotlib.use("agg")
warnings.filterwarnings("ignore", ".* is non-interactive")

for name, title in EXAMPLES.items():
    print(f"\n== {title}", flush=True)
    runpy.run_path(str(Path(__file__).with_name(name)), run_name="__main__")
