site_name: mosaik-flex
site_description: Demand-side flexibility as plugins for the mosaik co-simulation framework
site_dir: build/site
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]

nav:
  - index.md
  - Guides:
      - tutorial.md
      - demo.md
      - experiments.md
      - neighbourhood.md
      - external.md
      - coupling.md
      - plugins.md
  - Plugins:
      - load_shift.md
      - assessor.md
      - dlc.md
      - ev_site.md
      - ev_command.md
      - ev_bill.md
      - ev_builders.md
      - surrogate.md
  - Reference:
      - studies.md
      - populations.md
      - report.md
      - series.md
      - market.md
      - grid.md
      - grid_operator.md
      - envelopes.md
      - glossary.md
      - architecture.md
  - Validation:
      - benchmarks.md
      - validation/dlc.md
      - validation/ev_site.md
      - validation/ev_bill.md
      - validation/surrogate.md
      - validation/load_shift.md
      - validation/assessor.md
      - validation/coupling.md
      - validation/scale.md
      - validation/grid.md
      - validation/grid_operator.md
  # tests/manual/hooks.py adds the Python API.

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [tests/manual/hooks.py]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [simulators, scenarios]
          options:
            extensions: [tests/manual/runtime_docs.py]
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "!^model_config$"]
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
