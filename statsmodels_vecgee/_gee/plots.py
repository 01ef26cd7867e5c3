"""Diagnostic plots of a GEE fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._inference.plots import COLORS, GREY, panels, text
from .._typing import Array

_MOST_POINTS = 5_000


def _dots(ax: Any, x: Array, y: Array) -> None:
    opacity = float(np.clip(8 / np.sqrt(len(x)), 0.15, 0.8))
    ax.scatter(x, y, s=12, color=COLORS[0], alpha=opacity, linewidths=0, rasterized=len(x) > 2_000)


def residuals(fitted: pd.DataFrame, standardised: pd.DataFrame) -> Any:
    """Residuals against means, with their averages in bins, which show a trend in discrete data."""
    figure, axes = panels(fitted.shape[1], (3.6, 3.2))
    for ax, name in zip(axes, fitted):
        x, y = fitted[name].dropna().to_numpy(), standardised[name].dropna().to_numpy()
        every = -(-len(x) // _MOST_POINTS)
        order = np.argsort(x, kind="stable")
        _dots(ax, x[order][::every], y[order][::every])
        edges = np.unique(np.quantile(x, np.linspace(0, 1, int(np.clip(len(x) // 25, 2, 15)) + 1)))
        means = pd.DataFrame({"x": x, "y": y}).groupby(np.searchsorted(edges[1:-1], x)).mean()
        ax.axhline(0, color=GREY, linewidth=0.8, linestyle=":")
        ax.plot(means["x"], means["y"], "o-", color=COLORS[1], markersize=3.5, label="Binned mean")
        ax.set(title=text(name), xlabel="Fitted mean")
        ax.locator_params(nbins=5)
    axes[0].legend(frameon=False, fontsize="small")
    figure.supylabel("Standardised residual", fontsize="medium")
    return figure


def correlation_matrices(working: pd.DataFrame, empirical: pd.DataFrame) -> Any:
    size = len(working)
    side = 2.9 + 0.24 * size
    figure, axes = panels(2, (side + 0.4, side))
    names = [text(label) for label in working.index]
    for ax, title, matrix in zip(axes, ("Working", "Empirical"), (working, empirical)):
        values = np.where(np.eye(size, dtype=bool), np.nan, matrix)
        image = ax.imshow(values, cmap="RdBu_r", vmin=-1, vmax=1)
        ax.set_xticks(range(size), names, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_yticks(range(size), names if ax is axes[0] else [""] * size)
        ax.set_title(title)
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        for i, j in zip(*np.nonzero(~np.isnan(values))) if size <= 12 else ():
            colour = "white" if abs(values[i, j]) > 0.6 else "black"
            ax.text(
                j,
                i,
                f"{values[i, j]:.2f}",
                ha="center",
                va="center",
                color=colour,
                fontsize=9 if size < 8 else 7,
            )
    figure.colorbar(image, ax=axes, shrink=0.75, label="Correlation")
    return figure


def correlation_bins(working: Array, empirical: Array, counts: Array) -> Any:
    figure, (ax,) = panels(1, (4.8, 4.4))
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8, linestyle=":")
    ax.scatter(
        working,
        empirical,
        s=10 + 120 * np.sqrt(counts / counts.max()),
        color=COLORS[0],
        alpha=0.8,
        linewidths=0,
    )
    ax.set(
        xlabel="Working correlation",
        ylabel="Mean product of residuals",
        title="Pairs of cells, binned",
    )
    return figure


def influence(leverage: pd.Series, distance: pd.Series, n_labels: int, ax: Any) -> Any:
    figure, (ax,) = panels(1, (5.6, 4.2), ax)
    _dots(ax, leverage.to_numpy(), distance.to_numpy())
    for j in np.argsort(-distance.to_numpy())[:n_labels]:
        point = leverage.iloc[j], distance.iloc[j]
        ax.scatter(*point, s=20, color=COLORS[1], linewidths=0)
        ax.annotate(
            text(distance.index[j]),
            point,
            xytext=(4, 3),
            textcoords="offset points",
            fontsize="small",
        )
    ax.margins(0.08)
    ax.locator_params(nbins=6)
    ax.set(xlabel="Leverage of the cluster", ylabel="Cook's distance")
    return figure
