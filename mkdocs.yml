site_name: memwalk
site_description: Map the localization transition of random walks with memory
strict: true
use_directory_urls: false # so that the site opens from the disk
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
theme: {name: material, font: false, features: [navigation.sections]}
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
hooks: [docs/hooks.py]
exclude_docs: "*.py*"
plugins:
  - search
  - mkdocs-jupyter: {include: ["*.ipynb"], execute: true, allow_errors: false, include_source: true, cache: false}
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 2
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - Tutorial: index.ipynb
  - Physics: [model.md, long-times.md, threshold.md, verdict.md, paper.md]
  - Other walks: [own-rule.md, models.md, spaces.md]
  - Sweeps: [config.md, keys.md, python.md, workflow.md, clusters.md]
  - Results: [dataset.md, analysis.md, store.md]
  - Reference: [api.md, performance.md, architecture.md]
