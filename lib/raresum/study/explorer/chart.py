"""The explorer as a Vega-Lite chart, which JupyterLab draws by itself and the site embeds."""

from typing import Any

import pandas as pd
from IPython.display import display

from raresum.study.explorer.tables import SUMS, TERMS, TWISTS
from raresum.sweeps.looks import GREY, INK, METHODS

Spec = dict[str, Any]

MIME_TYPE = "application/vnd.vegalite.v5+json"  # the newest that JupyterLab 4 knows
WITHOUT_SCRIPTS = "To see the explorer, run this cell in JupyterLab, or open the site."
START = {"threshold_db": 4, "sigma_db": 3, "mesh": 20}  # the paper's rarest outage
WIDTH, HEIGHT = 255, 210  # of a panel, in pixels
STRONGEST = -10_000  # twist that is shown: just before the threshold, some are far stronger
HIT, EVENT = METHODS["hrt-soc"].color, METHODS["flex-soc"].color

# Expressions of Vega, in which each slider is a variable.
AT_SLIDERS = (
    "datum.threshold_db == threshold_db && datum.sigma_db == sigma_db"
    " && (datum.mesh == mesh || datum.mesh == 0)"
)
CHOSEN = "datum.method == methods[method - 1]"


def show(variances: pd.DataFrame, controls: pd.DataFrame, paths: pd.DataFrame) -> None:
    display({MIME_TYPE: chart(variances, controls, paths), "text/plain": WITHOUT_SCRIPTS}, raw=True)


def chart(variances: pd.DataFrame, controls: pd.DataFrame, paths: pd.DataFrame) -> Spec:
    names = variances["method"].unique().tolist()
    sliders = {
        "threshold_db": ("Threshold γ (dB)", variances["threshold_db"]),
        "sigma_db": ("Spread σ (dB)", variances["sigma_db"]),
        "mesh": ("Mesh cells K", variances["mesh"][variances["mesh"] > 0]),
        "method": ("Method", pd.Series(range(1, len(names) + 1))),
    }
    labels = [f"{number}. {METHODS[name].label}" for number, name in enumerate(names, 1)]
    return {
        "$schema": "https://vega.github.io/schema/vega-lite/v5.json",
        "description": "The controls, paths and variance of five methods for the outage problem.",
        "params": [
            *(_slider(name, *rest) for name, rest in sliders.items()),
            {"name": "methods", "value": names},
            {"name": "labels", "value": labels},
            {"name": "gamma", "expr": "pow(10, threshold_db / 10)"},
        ],
        "vconcat": [
            {"hconcat": [_controls(controls), _paths(paths)], "resolve": _own_colours()},
            _variances(variances),
        ],
        "resolve": _own_colours(),
        "config": {
            "axis": {
                "labelFontSize": 11,
                "titleFontSize": 12,
                "titleFontWeight": "normal",
                "gridColor": "#EEEEEE",
            },
            "legend": {
                "orient": "bottom",
                "titleOrient": "left",
                "titleFontWeight": "normal",
                "labelFontSize": 11,
            },
            "title": {"anchor": "start", "frame": "group", "fontSize": 13},
        },
    }


def _slider(name: str, label: str, values: pd.Series) -> Spec:
    first, second, *_ = places = sorted(set(values.tolist()))
    ends = {"min": first, "max": places[-1], "step": second - first}
    bind = {"input": "range", "name": f"{label} ", **ends}
    return {"name": name, "value": START.get(name, places[-1]), "bind": bind}


def _controls(table: pd.DataFrame) -> Spec:
    ticks = {"values": [0, -1, -10, -100, -1000, STRONGEST]}
    twist = {"scale": {"type": "symlog", "domain": [STRONGEST, 0.5]}, "axis": ticks}
    shades = {"scheme": {"name": "viridis", "extent": [0, 0.85]}, "domain": [1, TERMS]}
    return _panel(table, "The controls", TWISTS, "twist") | {
        "mark": {"type": "line", "point": {"size": 12, "clip": True}, "clip": True},
        "encoding": {
            "x": _number(
                "state", "Partial sum s", scale={"domain": {"expr": "[0, gamma]"}, "nice": False}
            ),
            "y": _number("twist", "Twist μ", **twist),
            "color": _number("n", "For term", scale=shades, legend={"gradientLength": 130}),
            "detail": {"field": "n"},
            "tooltip": [_number("n", "Term"), _number("state", "s"), _number("twist", "μ")],
        },
    }


def _paths(table: pd.DataFrame) -> Spec:
    panel = _panel(table.assign(sum_0=0), "Some paths", ["sum_0", *SUMS], "sum")
    ends = ["Outage", "No outage"]
    end = {"calculate": f"datum.{SUMS[-1]} <= gamma ? '{ends[0]}' : '{ends[1]}'", "as": "end"}
    sums = _number(
        "sum", "Partial sum", scale={"domain": {"expr": "[0, 1.6 * gamma]"}, "nice": False}
    )
    lines = {
        "mark": {"type": "line", "clip": True, "strokeWidth": 1.2, "opacity": 0.8},
        "encoding": {
            "x": _number("n", "Terms drawn"),
            "y": sums,
            "detail": {"field": "path"},
            "color": {
                "field": "end",
                "title": None,
                "scale": {"domain": ends, "range": [HIT, GREY]},
            },
        },
    }
    level = {
        "transform": [
            {"filter": "datum.path == 0 && datum.n == 0"},
            {"calculate": "gamma", "as": "sum"},
        ],
        "encoding": {"y": sums},
        "layer": [
            {"mark": {"type": "rule", "color": EVENT, "strokeDash": [5, 3], "strokeWidth": 1.5}},
            {"mark": {"type": "text", "text": "γ", "color": EVENT, "x": WIDTH + 8, "fontSize": 13}},
        ],
    }
    return panel | {"transform": [*panel["transform"], end], "layer": [lines, level]}


def _variances(table: pd.DataFrame) -> Spec:
    span = [min(table["relative_variance"].min(), 1) / 10, table["relative_variance"].max() * 1e3]
    shade = {"condition": {"test": CHOSEN, "value": HIT}, "value": "#C8C8C8"}
    variance = "datum.relative_variance"
    outage = "'The outage probability is ' + format(datum.probability, '.1e')"
    return {
        "data": _data(table),
        "title": "The variance",
        "width": 1.5 * WIDTH,
        "transform": [
            {"filter": AT_SLIDERS},
            {"calculate": "labels[indexof(methods, datum.method)]", "as": "label"},
            {
                "calculate": f"format({variance}, {variance} < 1e3 ? '.3~r' : '.1e')",
                "as": "text",
            },
        ],
        "layer": [
            {
                "encoding": {
                    "y": {
                        "field": "label",
                        "title": None,
                        "axis": {"labelLimit": 0, "orient": "right"},
                    },
                    "x": _number(
                        "relative_variance",
                        "Relative variance of one sample",
                        scale={"type": "log", "domain": span, "nice": False},
                        axis={"format": ".0e", "tickCount": 6},
                    ),
                },
                "layer": [
                    {
                        "mark": {"type": "rule", "size": 12},
                        "encoding": {"x2": {"value": 0}, "color": shade},
                    },
                    {
                        "mark": {"type": "text", "align": "left", "dx": 4},
                        "encoding": {"text": {"field": "text"}},
                    },
                ],
            },
            {
                "transform": [{"filter": CHOSEN}, {"calculate": outage, "as": "text"}],
                "mark": {
                    "type": "text",
                    "align": "right",
                    "x": "width",
                    "y": -10,
                    "color": INK,
                    "fontSize": 12,
                },
                "encoding": {"text": {"field": "text"}},
            },
        ],
    }


def _panel(table: pd.DataFrame, title: str, columns: list[str], quantity: str) -> Spec:
    """The chosen rows, with columns such as ``twist_3`` unfolded into ``n`` and ``twist``."""
    return {
        "data": _data(table),
        "title": {"text": title, "subtitle": {"expr": "labels[method - 1]"}},
        "width": WIDTH,
        "height": HEIGHT,
        "transform": [
            {"filter": f"{AT_SLIDERS} && {CHOSEN}"},
            {"fold": columns, "as": ["column", quantity]},
            {"filter": f"isValid(datum.{quantity})"},
            {"calculate": "toNumber(split(datum.column, '_')[1])", "as": "n"},
        ],
    }


def _data(table: pd.DataFrame) -> Spec:
    """As CSV, which is a fifth of the size of JSON."""
    numbers = dict.fromkeys(table.select_dtypes("number"), "number")
    text = table.to_csv(index=False, lineterminator="\n", float_format="%.4g")
    return {"values": text, "format": {"type": "csv", "parse": numbers}}


def _number(field: str, title: str, **options: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, **options}


def _own_colours() -> Spec:
    return {"scale": {"color": "independent"}}
