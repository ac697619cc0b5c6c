"""The network as a picture: a circle for each stage, with its area showing the cost of its stock."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from fullkit.display.network_layout import Node, lay_out
from fullkit.display.style import COLOURS, INK
from fullkit.display.text import shortened
from fullkit.solvers.presentation import StockMap, quantity

_LARGEST_RADIUS = 14.0  # points
_SMALLEST_RADIUS = 3.0


def draw_network(chart: StockMap, axes: Axes) -> None:
    """Draw the stages in layers, with goods flowing from left to right."""
    layers, links = lay_out(chart)
    nodes = [node for layer in layers for node in layer]
    dearest = max(node.cost for node in nodes) or 1.0
    radius = {n: max(_LARGEST_RADIUS * math.sqrt(max(n.cost, 0) / dearest), _SMALLEST_RADIUS) for n in nodes}
    for (supplier, customer), count in links.items():
        bend = 0.0 if customer.layer - supplier.layer == 1 else -0.15  # round the layers in between
        arrow = FancyArrowPatch(
            (supplier.layer, supplier.height),
            (customer.layer, customer.height),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=8,
            shrinkA=radius[supplier] + 1,
            shrinkB=radius[customer] + 1,
            linewidth=0.7 + 0.7 * math.log10(count),
            color="#8b97a5" if len(links) < 40 else "#c3cad3",
            zorder=1,
        )
        axes.add_patch(arrow)
    inches = axes.figure.get_figwidth()  # type: ignore[union-attr]
    letters = min(int(inches * 13 / len(layers)), 32)
    for node in nodes:
        _draw_node(axes, node, radius[node], letters)
    tallest = max(map(len, layers))
    axes.figure.set_figheight(1.3 + 0.8 * tallest)  # type: ignore[union-attr]
    axes.set(xlim=(-0.5, len(layers) - 0.5), ylim=(1 + 0.3 / tallest, 0), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    key = f"Goods flow from left to right. Area shows a stage's cost, and the number its {chart.stock_words}."
    if any(len(node.stages) > 1 for node in nodes):
        key += "\nThe dearest stages of each layer are named. "
        key += "A square stands for the others, with their total."
    if links.total() < len(chart.arcs):
        key += "\nNeighbouring tiers share a layer, and the arcs within a layer are not drawn."
    lines = (textwrap.fill(line, int(inches * 14)) for line in key.split("\n"))
    axes.set_xlabel("\n".join(lines), fontsize=8.5, color=INK)


def _draw_node(axes: Axes, node: Node, radius: float, letters: int) -> None:
    is_group = len(node.stages) > 1
    colour = COLOURS[1] if is_group else COLOURS[0]
    axes.scatter(
        node.layer,
        node.height,
        s=(math.pi if is_group else 4) * radius**2,
        marker="s" if is_group else "o",
        facecolor=colour if node.stock > 0 else "white",
        edgecolor=colour,
        zorder=3,
    )
    name = f"{len(node.stages):,} stages" if is_group else shortened(node.stages[0], letters)
    axes.annotate(
        f"{name}\n{f'stock {quantity(node.stock)}' if node.stock > 0 else 'no stock'}",
        (node.layer, node.height),
        (0, -radius - 3),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=7.5 if letters < 32 else 8.5,
        color=INK,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.8},
        zorder=2,
    )
