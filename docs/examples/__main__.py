"""Each of the three ways in, on real data, beside another way to do it: python docs/examples"""

import runpy
from pathlib import Path

EXAMPLES = {
    "prototypes.py": "minimize_selftuning_lam: which 20 handwritten digits stand for the rest?",
    "mixture.py": "dual_annealing: fit three normal curves to the sizes of breast tumour nuclei",
    "tune_model.py": "SelfTuningLamSearchCV: choose and tune a classifier of digits",
}

for name, title in EXAMPLES.items():
    print(f"\n== {title}", flush=True)
    runpy.run_path(str(Path(__file__).with_name(name)), run_name="__main__")
