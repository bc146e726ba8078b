# `make docs` builds this. docs/scripts/hooks.py adds the navigation and the generated reference.
site_name: cuffwave
strict: true
exclude_docs: scripts/
hooks: [docs/scripts/hooks.py]
watch: [cuffwave]

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false # the site loads nothing from other hosts
  icon:
    logo: material/pulse
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight, toc.integrate]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warnings: false # tests/test_docstrings.py checks them
            extensions: [docs/scripts/docstrings.py]
            show_bases: false
            show_docstring_functions: false # each method has its own entry
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            separate_signature: true
