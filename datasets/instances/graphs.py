"""Maps as networkx graphs. Attributes have the names of the tables' columns."""

from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    import networkx as nx


def tables_of(graph: "nx.Graph") -> dict[str, dict[str, list[Any]]]:
    """A node has `x` and `y`, or `pos`. The edges of a directed graph are one-way. `graph.graph["locks"]` has pairs."""
    import networkx as nx

    if not isinstance(graph, nx.Graph) or graph.is_multigraph():
        raise InputError(f"The graph must be a networkx Graph or DiGraph, not a {type(graph).__name__}.")
    nodes = [dict(zip("xy", data.get("pos", ()))) | data | {"node": node} for node, data in graph.nodes(data=True)]
    links = [{"oneway": graph.is_directed()} | data | {"from": a, "to": b} for a, b, data in graph.edges(data=True)]
    locks = [dict(zip(("node", "other"), pair)) for pair in graph.graph.get("locks", ())]
    tables = {
        "nodes": (nodes, "node x y kind"),
        "links": (links, "from to time_s length_m speed_mps flip oneway"),
        "locks": (locks, "node other"),
    }
    return {
        name: {c: [row.get(c) for row in rows] for c in columns.split()} for name, (rows, columns) in tables.items()
    }
