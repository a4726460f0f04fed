"""Give each of a day's flights at a hub a type of aircraft. Demand for the itineraries then competes for the seats."""

import numpy as np
import pyomo.environ as pyo

import stochopt as so

SEATS, HOURLY, OWNED = (76, 140, 180, 240), (2300, 3600, 4300, 5900), (12, 8, 6, 3)


def build(spokes=20, waves=3, seed=0):
    data = np.random.default_rng(seed)
    hours, size = data.uniform(0.8, 3, spokes), data.lognormal(0, 0.45, spokes)
    # Flight (s, w, 0) reaches the hub from a spoke for wave w, and (s, w, 1) leaves it for that spoke.
    flights = [(s, w, way) for s in range(spokes) for w in range(waves) for way in (0, 1)]
    trips = [[flight] for flight in flights]
    usual = [70 * size[s] * data.uniform(0.6, 1.4) for s, _, _ in flights]
    for w in range(waves):
        for a in range(spokes):
            for b in data.choice(np.delete(np.arange(spokes), a), 5, replace=False).tolist():
                trips.append([(a, w, 0), (b, w, 1)])
                usual.append(10 * np.sqrt(size[a] * size[b]) * data.uniform(0.5, 1.5))
    fare = [(50 + 45 * sum(hours[s] for s, _, _ in trip)) * data.uniform(0.8, 1.3) for trip in trips]
    m = pyo.ConcreteModel()
    m.F, m.K, m.T = pyo.Set(initialize=flights), pyo.RangeSet(0, len(SEATS) - 1), pyo.RangeSet(0, len(trips) - 1)
    m.S, m.W = pyo.RangeSet(0, spokes - 1), pyo.RangeSet(0, waves - 1)
    m.demand = pyo.Param(m.T, mutable=True, initialize=0)
    m.fly = pyo.Var(m.F, m.K, within=pyo.Binary)
    m.carry = pyo.Var(m.T, bounds=lambda m, t: (0, m.demand[t]))
    m.one_type = pyo.Constraint(m.F, rule=lambda m, s, w, way: sum(m.fly[s, w, way, :]) == 1)
    m.turn = pyo.Constraint(m.S, m.W, m.K, rule=lambda m, s, w, k: m.fly[s, w, 1, k] == m.fly[s, (w + 1) % waves, 0, k])
    m.hub = pyo.Constraint(m.W, m.K, rule=lambda m, w, k: sum(m.fly[:, w, 0, k]) == sum(m.fly[:, w, 1, k]))
    m.fleet = pyo.Constraint(m.K, rule=lambda m, k: sum(m.fly[:, 0, 0, k]) <= OWNED[k] * spokes // 20)

    @m.Constraint(m.F)
    def seats(m, *flight):
        aboard = sum(m.carry[t] for t in m.T if flight in trips[t])
        return aboard <= sum(SEATS[k] * m.fly[flight, k] for k in m.K)

    m.profit = pyo.Objective(
        expr=sum(fare[t] * m.carry[t] for t in m.T)
        - sum(HOURLY[k] * hours[s] * m.fly[s, w, way, k] for s, w, way in flights for k in m.K),
        sense=pyo.maximize,
    )

    def day(rng):
        towns = rng.lognormal(0, 0.25, spokes) * rng.lognormal(0, 0.15)
        return {"demand": rng.poisson(usual * np.array([towns[trip[0][0]] for trip in trips]))}

    return so.Problem.from_model(m, ["fly"], day)
