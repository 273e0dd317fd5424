site_name: maoeacs-deap
site_description: Many-objective optimisation in Python, with MaOEA-CS
strict: true
use_directory_urls: false
hooks: [docs/tools/linked_files.py]
exclude_docs: tools/
not_in_nav: files/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # none is fetched from another host
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/deap.md
      - tutorials/simulator.md
      - tutorials/paper.md
  - Guides:
      - guides/problem.md
      - guides/few-evaluations.md
      - guides/responses.md
      - guides/production.md
      - guides/program.md
      - guides/lab.md
      - guides/choose.md
      - guides/parallel.md
      - guides/files.md
      - guides/deap.md
      - guides/optuna.md
      - guides/studies.md
  - Reference:
      - reference/python.md
      - reference/command-line.md
      - reference/limits.md
      - files/CHANGELOG.md
  - Methods:
      - methods/algorithm.md
      - methods/surrogate.md
      - methods/measurements.md
  - For contributors:
      - architecture.md
      - contributing.md
