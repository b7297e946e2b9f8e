# The manual as a web site: `mkdocs serve` shows it, and `mkdocs build --strict` checks it.
site_name: irsctl
site_description: Control, measure and optimise intelligent reflecting surfaces (IRS, RIS)
use_directory_urls: false # so that the pages also open from a folder, with no server
watch: [irsctl, firmware_specs]
hooks:
  - tools/manual/equations.py
  - tools/manual/outside_files.py
  - tools/manual/reference.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site needs no network
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Use dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Use light colours}
extra_css: [reference/style.css]

markdown_extensions:
  - admonition
  - attr_list
  - mkdocs-click
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # the anchors of GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            extensions: [tools/manual/docstrings.py]
            heading_level: 3
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
            line_length: 76

nav:
  - Home: index.md
  - Recipes:
      - All recipes: recipes/index.md
      - recipes/radiation-pattern.md
      - recipes/home-made-board.md
      - recipes/wifi-or-5g.md
      - recipes/dead-cells.md
      - recipes/compare-methods.md
      - recipes/serve-and-null.md
      - recipes/sweep-frequency.md
      - recipes/matlab.md
      - recipes/reproduce-the-paper.md
  - Start:
      - first-run.md
      - conventions.md
      - troubleshooting.md
  - Hardware:
      - bench.md
      - model.md
      - own-board.md
      - text-board.md
      - boards.md
      - instruments.md
      - radios.md
      - text-receiver.md
      - axes.md
      - diagnose.md
      - Firmware: repository/firmware_specs/README.md
      - The serial protocol: repository/firmware_specs/protocol.md
  - Measuring:
      - beams.md
      - sweeps.md
      - optimize.md
      - compare.md
      - scans.md
      - results.md
  - Programming:
      - python.md
      - notebooks.md
      - serve.md
      - drivers.md
  - Methods:
      - search.md
      - selection.md
      - inference.md
      - paper.md
      - studies.md
      - benchmarks.md
  - Reference:
      - reference/commands.md
      - reference/irsctl.md
      - reference/returned.md
      - reference/devices.md
      - reference/search.md
      - reference/paper.md
      - formats.md
  - The project:
      - repository/CHANGELOG.md
      - repository/CONTRIBUTING.md
      - architecture.md
