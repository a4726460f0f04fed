"""A made-up power system in Egret's format, of any size."""

from typing import Any

import numpy as np


def series(values: Any) -> dict[str, Any]:
    return {"data_type": "time_series", "values": [float(value) for value in values]}


def system(units: int, hours: int, wind: Any) -> dict[str, Any]:
    """Thermal units, a wind farm and a load on one bus. `wind` is each hour's share of the farm's capacity."""
    data = np.random.default_rng(0)
    generators: dict[str, Any] = {}
    for k in range(units):
        most, price = float(data.integers(5, 40) * 10), float(data.uniform(15, 60))
        levels = np.linspace(0.4 * most, most, 4).tolist()
        generators[f"unit{k}"] = {
            "generator_type": "thermal",
            "p_min": levels[0],
            "p_max": most,
            **dict.fromkeys(("ramp_up_60min", "ramp_down_60min", "startup_capacity", "shutdown_capacity"), 0.6 * most),
            "min_up_time": int(data.integers(1, 5)),
            "min_down_time": int(data.integers(1, 4)),
            "initial_status": 8 if k % 2 == 0 else -8,
            "initial_p_output": 0.6 * most if k % 2 == 0 else 0.0,
            "startup_cost": [(4, 4 * most), (8, 7 * most)],
            "p_cost": {
                "data_type": "cost_curve",
                "cost_curve_type": "piecewise",
                "values": [(mw, 3 * most + price * mw * (1 + 0.2 * mw / most)) for mw in levels],
            },
        }
        generators[f"unit{k}"]["startup_cost"][0] = (generators[f"unit{k}"]["min_down_time"], 4 * most)
    capacity = sum(unit["p_max"] for unit in generators.values())
    generators["wind"] = {"generator_type": "renewable", "p_min": 0.0, "p_max": series(0.3 * capacity * np.array(wind))}
    load = capacity * (0.55 - 0.15 * np.cos(2 * np.pi * np.arange(hours) / hours))
    return {
        "system": {
            "time_keys": list(range(1, hours + 1)),
            "time_period_length_minutes": 60,
            "baseMVA": 1.0,
            "reference_bus": "bus",
            "reference_bus_angle": 0.0,
            "load_mismatch_cost": 2000.0,
            "reserve_shortfall_cost": 300.0,
            "reserve_requirement": series(0.03 * load),
        },
        "elements": {
            "bus": {"bus": {}},
            "branch": {},
            "load": {"town": {"bus": "bus", "in_service": True, "p_load": series(load)}},
            "generator": {name: {"bus": "bus", "in_service": True, **each} for name, each in generators.items()},
        },
    }
