site_name: dstlab
site_description: Find, compare and ship recurrent networks that predict Dst from the solar wind
site_dir: build/site
use_directory_urls: false  # so that the pages also open from the disk
strict: true

theme:
  name: material
  font: false  # so that a page loads nothing from elsewhere
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - tutorial.md
  - glossary.md
  - How-to guides:
      - guides/install.md
      - guides/own-data.md
      - guides/sweeps.md
      - guides/steer-a-search.md
      - guides/compare-trials.md
      - guides/results.md
      - guides/other-targets.md
      - guides/finer-steps.md
      - guides/own-network.md
      - guides/mlflow.md
      - guides/promote.md
      - guides/predict.md
      - guides/evaluate.md
      - guides/explain.md
      - guides/what-if.md
      - guides/forecast.md
      - guides/refit.md
      - guides/serve.md
      - guides/export.md
      - guides/notebook.md
      - guides/team.md
      - guides/cluster.md
      - guides/slurm.md
      - upgrading.md
      - contributing.md
  - Explanations:
      - explanation/search.md
      - explanation/training.md
      - explanation/scores.md
      - explanation/uncertainty.md
      - explanation/accuracy.md
      - explanation/pretrained.md
      - explanation/operational.md
      - explanation/reproductions.md
      - explanation/performance.md
      - architecture.md
  - Reference:
      - reference/commands.md
      - reference/spec.md
      - reference/python.md
      - reference/results.md
      - reference/lightning.md
      - reference/data.md
      - reference/inputs.md
      - reference/predictions.md
      - reference/report.md
      - reference/mlflow.md
      - reference/failures.md
