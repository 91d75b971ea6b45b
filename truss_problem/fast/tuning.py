import os, collections
import numpy as np

TUNE = np.array(
    [1.5, 3.0, 0.3, 1.0, 0.02, 4, 8, 2, 0.9, 0.0, 1, 0.01, 1.5, 0.98, 0.05, 0.5, 0, 0, 0, 0], float
)
P = dict(
    blend=0.3,
    rough=0.1,
    rounds=3,
    root_rounds=10,
    worth=0.3,
    keep=0.2,
    used=0.02,
    thin=0.02,
    dist=1,
    mix=0,
    heur=1,
)
STATS = collections.Counter()
