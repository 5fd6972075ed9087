"""A simulated cell's log, to be written in one way or another and compared with what is read."""

import numpy as np
import pandas as pd

NAMES = ["test_time_second", "voltage_volt", "current_ampere", "surface_temperature_celsius"]
LOADS_A = [0, -0.8, -2.1, -0.4, 0, -1.5, 0, 1.1, 0]
START = pd.Timestamp("2026-03-19 11:48:00")


def cell_log(loads_a=LOADS_A, rows=12, step_s=20):
    """Its columns are t in s, v in V, i in A and c in °C."""
    rng = np.random.default_rng(3)
    i = np.repeat(np.array(loads_a, float), rows)
    i = np.round(i * (1 + 0.004 * rng.standard_normal(len(i))), 3) + 0.0
    lag = pd.Series(i).ewm(span=5).mean().to_numpy()
    v = 3.95 + 0.3 * np.cumsum(i) * step_s / 3600 + 0.05 * i + 0.02 * lag
    v = np.round(v + 0.0005 * rng.standard_normal(len(i)), 3)
    c = np.round(22 + 1.5 * np.abs(lag), 1)
    return pd.DataFrame({"t": step_s * np.arange(len(i)), "v": v, "i": i, "c": c})


LOG = cell_log()


def written(header, row, log=LOG):
    """`row` is a format of a sample's fields, or a function of them."""
    lines = [header] if header else []
    for n, (t, v, i, c) in enumerate(log.itertuples(index=False)):
        fields = {"n": n, "t": t, "v": v, "i": i, "c": c, "at": START + pd.Timedelta(seconds=t)}
        fields |= {"ms": round(1e3 * t), "mv": round(1e3 * v), "ma": round(1e3 * i)}
        fields |= {"a": abs(i), "out": 0 - i, "tenths": round(10 * c)}
        fields["mah"] = round(log.i[1 : n + 1].sum() * log.t[1] / 3.6, 2)
        lines.append(row(**fields) if callable(row) else row.format(**fields))
    return "\n".join(lines) + "\n"


def assert_is_the_log(table, columns="tvic", log=LOG):
    names = [NAMES["tvic".index(letter)] for letter in columns]
    assert [name for name in NAMES if name in table] == names
    found = table[names].assign(test_time_second=table[NAMES[0]] - table[NAMES[0]].iloc[0])
    np.testing.assert_allclose(found, log[list(columns)], atol=1e-6)
