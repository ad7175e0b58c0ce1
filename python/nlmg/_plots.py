"""Drawing with matplotlib, which is imported only when a plot is asked for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS_IN_A_ROW = 3


def new_axes() -> "Axes":
    return new_panels(1)[0]


def new_panels(count: int) -> list["Axes"]:
    try:
        from matplotlib import pyplot
    except ImportError as cause:
        raise ImportError("plot() needs matplotlib; pip install matplotlib") from cause
    rows, columns = -(-count // _PANELS_IN_A_ROW), min(count, _PANELS_IN_A_ROW)
    size = (3 * columns, 3 * rows) if count > 1 else None
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


@dataclass(frozen=True)
class Picture:
    nodes: tuple[Array, ...]
    values: Array
    mask: Mask | None
    names: str

    def draw(self, axes: "Axes", title: str = "", **style: Any) -> None:
        """A map with a title is one of several, and gets no colour bar."""
        axes.set_xlabel(self.names[0])
        if self.values.ndim == 1:
            axes.plot(self.nodes[0], self.values, **style)
            axes.set_ylabel("u")
            return
        values = self.values if self.mask is None else np.where(self.mask, self.values, np.nan)
        captions = [title]
        if values.ndim == 3:
            # Through the largest value inside.
            peaks = np.nan_to_num(np.abs(values[..., 1:-1])).max(axis=(0, 1))
            layer = 1 + int(peaks.argmax()) if peaks.size else 0
            values = values[..., layer]
            captions.append(f"{self.names[2]} = {self.nodes[2][layer]:.4g}")
        extent = []
        for along in self.nodes[:2]:
            half = (along[1] - along[0]) / 2 if len(along) > 1 else 0.5
            extent += [along[0] - half, along[-1] + half]
        defaults: dict[str, Any] = {"origin": "lower", "extent": extent}
        image = axes.imshow(values.T, **defaults | style)
        axes.set(ylabel=self.names[1], title=", ".join(filter(None, captions)))
        if not title:
            axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label="u")
