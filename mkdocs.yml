site_name: jaxmoea
site_description: Multi- and many-objective evolutionary optimisation on JAX
use_directory_urls: false  # so that the site also opens from a folder

theme:
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - Home: index.md
  - Solving:
      - tutorial.md
      - own-problems.md
      - running.md
      - costly-models.md
      - simulators.md
      - ask-and-tell.md
      - noise.md
      - results.md
      - which-algorithm.md
      - batches.md
      - jax.md
      - from-pymoo.md
  - Comparing:
      - studies.md
      - problems.md
      - indicators.md
      - command-line.md
  - Algorithms:
      - algorithms/auto.md
      - algorithms/surrogate.md
      - algorithms/moea-ad.md
      - algorithms/astm.md
      - algorithms/maoea-scs.md
      - algorithms/adaw.md
      - algorithms/ada.md
      - algorithms/standard.md
      - own-algorithm.md
      - variants.md
  - Evidence:
      - performance.md
      - reproduction.md
      - reproduction/ad.md
      - reproduction/astm.md
      - reproduction/scs.md
      - reproduction/adaw.md
      - reproduction/ada.md
  - Reference:
      - api.md
      - files.md
      - reference-sets.md
      - formats.md
      - limits.md
      - architecture.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
