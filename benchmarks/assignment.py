"""The recipe for equilibrium assignment, beside AequilibraE's biconjugate Frank-Wolfe.

Sioux Falls and its trips come with AequilibraE. Chicago's trips are made up.
"""

import re
import sqlite3
import tempfile
import zipfile
from contextlib import closing
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from aequilibrae import matrix
from aequilibrae.routing.network import Network
from aequilibrae.traffic import TrafficAssignment, TrafficClass
from aequilibrae.traffic.vdf import bpr

import vwapsp

from . import timing

GAP = 1e-4


def recipe():
    page = (Path(__file__).parents[1] / "docs" / "networks.md").read_text(encoding="utf-8")
    code = next(
        x for x in re.findall(r"(?ms)^```python\n(.*?)^```", page) if "def equilibrium" in x
    )
    exec(code, names := {"np": np, "pd": pd, "vwapsp": vwapsp})
    return names["equilibrium"]


def sioux_falls():
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(files("aequilibrae.reference_files") / "sioux_falls.zip").extractall(folder)
        query = "select a_node, b_node, capacity_ab capacity, free_flow_time minutes from links"
        with closing(sqlite3.connect(Path(folder, "project_database.sqlite"))) as database:
            links = pd.read_sql(query, database)
        trips = np.array(matrix.from_file(Path(folder, "matrices", "demand.omx"))["matrix"])
    return links, np.arange(1, 25), trips, False


def chicago(path):
    """Every 12th zone, with up to 10 trips for each pair."""
    rows = np.loadtxt(path, comments=("<", "~"), usecols=(0, 1, 2, 4))
    links = pd.DataFrame(rows, columns=["a_node", "b_node", "capacity", "minutes"])
    links = links.astype({"a_node": int, "b_node": int})
    links["minutes"] = links.minutes.clip(lower=0.01)  # AequilibraE refuses a time of 0
    zones = np.arange(1, 1791, 12)
    trips = np.random.default_rng(0).uniform(0, 10, (len(zones), len(zones)))
    np.fill_diagonal(trips, 0)
    return links, zones, trips, True


def row(name, links, zones, trips, closed):
    equilibrium, flows = recipe(), {}
    minutes, capacity = links.minutes.to_numpy(), links.capacity.to_numpy()
    nodes = np.union1d(links.a_node, links.b_node)
    weights = np.where(np.isin(nodes, zones) & closed, np.inf, 0)
    options = {"weights": weights, "sources": zones, "targets": zones, "endpoints": "none"}

    def graph():
        return vwapsp.table_graph(links, "a_node", "b_node")

    def ours():
        flows["ours"] = equilibrium(graph(), minutes, capacity, GAP, demand=trips, **options)

    def theirs():
        table = links.assign(link_id=links.index + 1, direction=1, modes="c")
        demand = matrix.from_dict({"trips": trips}, index=zones)
        blocked = {"block_centroid_flows": closed}
        cars = TrafficClass(mode="c", cost="minutes", demand=demand, graph_options=blocked)
        assignment = TrafficAssignment(
            network=Network(table, centroids=zones),
            classes=[cars],
            time_field="minutes",
            capacity_field="capacity",
            vdf=bpr,
            name_mapping={"alpha": 0.15, "beta": 4.0},
            algorithm="bfw",
        )
        flows["theirs"] = assignment.execute(max_iterations=10_000, rgap=GAP).PCE_tot.to_numpy()

    def gap(found):
        costs = minutes * (1 + 0.15 * (found / capacity) ** 4)
        least = (trips * vwapsp.apsp(graph(), edge_weights=costs, **options)).sum()
        return f"{1 - least / (costs @ found):.1e}"

    times = timing.race({"ours": ours, "theirs": theirs}, 3 if len(links) < 1000 else 1)
    ratio = timing.ratio(times["theirs"] / times["ours"])
    return [name, timing.duration(times["ours"]), ratio, gap(flows["ours"]), gap(flows["theirs"])]


def main():
    arguments = timing.parser(__doc__).parse_args()
    timing.describe_machine("numba", "aequilibrae")
    rows = [row("Sioux Falls", *sioux_falls())]
    if arguments.data:
        rows.append(row("Chicago Regional", *chicago(arguments.data / "ChicagoRegional_net.tntp")))
    header = ["network", "vwapsp", "times as fast", "our gap", "their gap"]
    timing.table(f"Equilibrium to a relative gap of {GAP:g}", header, rows)


if __name__ == "__main__":
    main()
