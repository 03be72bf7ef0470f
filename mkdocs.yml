site_name: cp-accessor
site_description: Did this series change, how, when, and how sure are we?
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

nav:
  - Start here: index.md
  - Questions:
      - Which question and method?: choosing.md
      - Did it change?: results.md
      - Trend, bend or jump?: classify.md
      - Every change: segment.md
      - Watching new data: monitor.md
  - Your data:
      - Reading files: reading.md
      - Season, trend and covariates: regression.md
      - Records that wander: red.md
      - Panels and large data: large-data.md
      - Plots and maps: plots.md
      - The command: command.md
      - Coming from other tools: coming-from.md
  - Gallery:
      - notebooks/1-a-first-series.ipynb
      - notebooks/2-screening-a-panel.ipynb
      - notebooks/3-a-climate-grid.ipynb
      - notebooks/4-why-the-p-values-hold.ipynb
      - notebooks/5-trend-bend-or-jump.ipynb
      - notebooks/6-watching-new-data.ipynb
  - How sure?:
      - On real records: real.md
      - Limits: limits.md
      - Calibration: calibration.md
      - The papers: papers.md
      - Performance: performance.md
  - Reference:
      - Names and keywords: api.md
      - The accessor's methods: reference-methods.md
      - Functions: reference-functions.md
      - Saved results: saved-results.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions: [pymdownx.superfences, {toc: {permalink: true}}]

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      cache: false
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            force_inspection: true # shared parameters are filled into the docstrings at import
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_signature_annotations: false
            separate_signature: true
            members_order: source
