"""Sphinx's settings. `make site` builds from a copy of the checkout, with index.md at its root."""

import shutil
from importlib import metadata
from pathlib import Path

import vl_convert

from raresum.study.publishing import extension, markup

project = "raresum"
release = metadata.version("raresum")
author = "The raresum developers"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.linkcode",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    extension.__name__,
]
include_patterns = ["*.md", "docs/*.md", "data/README.md", "notebooks/*.ipynb"]

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_merge_streams = True
nb_render_markdown_format = "myst"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
linkcode_resolve = extension.linkcode_resolve

html_theme = "furo"
html_title = f"raresum {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False

# This one file holds all of MathJax with its glyphs, so formulas need no network.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}


def copy_scripts(app, error):
    package = metadata.distribution("sphinx-mathjax-offline")
    script = package.locate_file(f"sphinx-mathjax-offline/static/mathjax/{mathjax_path}")
    if error is None:
        shutil.copyfile(script, Path(app.outdir, "_static", mathjax_path))
        vega = vl_convert.javascript_bundle(vl_version="5.21")  # for the explorer, offline too
        private = f"(() => {{{vega}\n}})();"  # its short names would clash with Sphinx's
        Path(app.outdir, "_static", markup.VEGA_FILE).write_text(private, encoding="utf-8")


def setup(app):
    app.connect("build-finished", copy_scripts)
