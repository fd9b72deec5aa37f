"""A model that Python fitted runs in a native program: python exchange.py FORECAST"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import steadfit

X = pd.DataFrame({"when": pd.date_range("2024-03-01", periods=300, freq="h", tz="Europe/Oslo")})
y = np.sin(np.arange(300) / 30) + np.random.default_rng(0).normal(0, 0.05, 300)
y[5] = np.nan
model = steadfit.RobustRegressor(missing="drop").fit(X, y)

with tempfile.TemporaryDirectory() as folder:
    saved, copy = Path(folder, "saved"), Path(folder, "copy")
    model.save(saved)
    command = [sys.argv[1], saved, str(X["when"][100].timestamp()), copy]
    name, value = subprocess.check_output(command, text=True, timeout=60).split()
    assert (name, float(value)) == ("when", model.predict(X)[100]), (name, value)
    assert copy.read_bytes() == saved.read_bytes()
