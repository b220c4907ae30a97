"""The settings of Sphinx. Build with: sphinx-build -W docs build/manual."""

import lduq_xr

project, release = "lduq-xr", lduq_xr.__version__
copyright = "The lduq-xr developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "lduq-xr"
myst_heading_anchors = 2
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
