site_name: markovinv
site_description: The exact behaviour of inventory policies under discrete demand
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/api_hook.py]
nav:
  - index.md
  - tutorial.md
  - course.md
  - How to:
      - planning.md
      - choosing.md
      - optimal.md
      - general.md
      - networks.md
      - models.md
      - own-model.md
      - estimates.md
      - catalogue.md
      - formulas.md
      - next-periods.md
      - run-out.md
      - teaching.md
  - The model:
      - model.md
      - measures.md
      - demand.md
      - forecasting.md
      - continuous.md
      - chains.md
      - continuous-time.md
      - decision-processes.md
      - exact.md
  - Reference:
      - commands.md
      - files.md
      - doubts.md
      - api.md
      - accuracy.md
      - bounds.md
      - benchmarks.md
      - glossary.md
      - sources.md
      - code.md
