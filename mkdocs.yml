site_name: fullkit
site_description: When and how much to order, and where to hold stock, when a product needs all of its parts
use_directory_urls: false # so that the built site also opens from a folder
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would come from a third party's server
extra_css: [site.css]

hooks: [.ci/manual_hook.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "!^model_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - index.md
  - Tutorials:
      - tutorial.md
      - network-tutorial.md
  - How-to guides:
      - choosing.md
      - erp.md
      - fitting.md
      - demand.md
      - replay.md
      - importing.md
      - reorder-points.md
      - allocating.md
      - reports.md
      - what-if.md
      - extending.md
      - examples/README.md
  - The models:
      - order-timing.md
      - contract-assembly.md
      - make-to-stock.md
      - common-components.md
      - Networks:
          - network.md
          - lots.md
          - network-pieces.md
          - network-model.md
          - network-approximations.md
          - guaranteed-service.md
      - papers.md
  - Reference:
      - commands.md
      - format.md
      - python-api.md
      - api-reference.md
      - glossary.md
      - upgrading.md
      - benchmarks.md
  - Contributing:
      - contributing.md
      - architecture.md
