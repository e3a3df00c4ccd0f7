site_name: markovinv
site_description: The exact behaviour of inventory policies under discrete demand
use_directory_urls: false
theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: blue}
  features: [navigation.tabs, navigation.footer, toc.integrate]
extra_css: [site/manual.css]
markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {toc_depth: 3}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site/api.py, docs/site/notebooks.py, docs/site/formulas.py]
nav:
  - index.md
  - Learn and teach:
      - tutorial.md
      - chains.md
      - textbook.md
      - decision-processes.md
      - teaching.md
  - Plan stock:
      - choosing.md
      - planning.md
      - doubts.md
      - forecasting.md
      - networks.md
  - Analyse:
      - formulas.md
      - optimal.md
      - general.md
      - models.md
      - own-model.md
  - Course:
      - course.md
      - course/1_the_shop.md
      - course/2_passage_times.md
      - course/3_absorption.md
      - course/4_data_and_continuous_time.md
      - course/5_service_levels.md
      - course/6_lost_sales.md
      - course/7_the_best_policy.md
      - course/8_the_newsvendor.md
      - course/9_your_own_model.md
      - course/tutorial.md
  - Reference:
      - model.md
      - measures.md
      - continuous-time.md
      - exact.md
      - estimates.md
      - run-out.md
      - commands.md
      - files.md
      - api.md
      - accuracy.md
      - benchmarks.md
      - glossary.md
      - sources.md
      - code.md
