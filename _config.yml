title: mortbook
author: the mortbook developers
copyright: "2026"
# Give the book's address on GitHub, and each chapter gets buttons for Binder and Colab. They are untried.
repository: {url: "", branch: main}
launch_buttons:
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com
  notebook_interface: jupyterlab
only_build_toc_files: true
exclude_patterns: [".*", _build, notebooks, tests, benchmarks, mortbook, README.md]
execute:
  execute_notebooks: "off"  # papermill executes them
bibtex_bibfiles: [book/references.bib]
parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]
sphinx:
  recursive_update: true
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx-mathjax-offline, mortbook.publish.site.extension]
  config:
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    bibtex_reference_style: author_year
    napoleon_use_ivar: true
    python_use_unqualified_type_names: true
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_static_path: [book/static]
    html_css_files: [tables.css, book.css]
    html_js_files: [print.js]
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []  # otherwise there are two search bars
