"""The settings of Sphinx. Build with: sphinx-build -W docs build/manual."""

import warnings

import lduq_xr

project, release = "lduq-xr", lduq_xr.__version__
copyright = "The lduq-xr developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
html_theme, html_title = "furo", "lduq-xr"
html_static_path, html_css_files = ["style"], ["manual.css"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 2
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False  # which would repeat the text of parameters that share one
napoleon_use_rtype = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "thumbnail_size": (400, 280),
}
warnings.simplefilter("error", lduq_xr.AssumptionWarning)  # An example should give its reader none.
