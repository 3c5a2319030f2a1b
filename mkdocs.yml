site_name: Holdover
site_dir: out/site
strict: true
use_directory_urls: false # so that the pages open from disk
theme:
  name: readthedocs
  highlightjs: false # it would come from another host
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
exclude_docs: "*.py*"
hooks: [docs/reference/generating.py]
markdown_extensions: [toc: { permalink: true }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            { extensions: [docs/reference/keywords.py], show_source: false, show_bases: false, show_root_heading: true, show_if_no_docstring: true,
              heading_level: 2, filters: ["!^_"], docstring_options: { warn_unknown_params: false, warn_missing_types: false } }
nav:
  - index.md
  - tutorial.md
  - How to:
      - backtests.md
      - real-days.md
      - importing.md
      - extending.md
      - running.md
      - costs.md
      - viewing.md
      - railway.md
      - rolling.md
      - uncertainty.md
      - prediction.md
      - hosting.md
      - workshop.md
      - api.md
      - sweeps.md
  - Concepts:
      - concepts.md
      - methods.md
      - protocol.md
      - sealed.md
      - seats.md
  - Reference:
      - formats.md
      - recovery.md
      - crews.md
      - sequencing.md
      - reference/commands.md
      - reference/python.md
      - reference/http.md
  - figures.md
  - papers.md
  - The project:
      - contributing.md
      - solvers.md
      - changelog.md
      - licences.md
