site_name: htapmosaic
site_description: Compile gridded emission inventories into one mosaic, and account for every tonne
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - style.css
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Start: index.md
  - Tutorial:
      - tutorial.md
  - How to:
      - getting-data.md
      - building.md
      - local-detail.md
      - complete.md
      - many-years.md
      - bottom-up.md
      - scenarios.md
      - audit.md
      - report.md
      - export.md
      - extending.md
      - upgrading.md
  - Reference:
      - recipe.md
      - commands.md
      - python.md
      - tables.md
      - countries.md
      - mosaic-folder.md
      - Inputs:
          - inventories.md
          - formats/global.md
          - formats/regional.md
          - formats/epa.md
          - formats/national.md
          - formats/netcdf.md
          - formats/points-and-shapes.md
      - Models:
          - models/wrfchem.md
          - models/cmaq.md
          - models/hemco.md
          - models/cam.md
          - models/emep.md
          - models/netcdf.md
  - Method:
      - method.md
      - sectors.md
      - profiles.md
      - hours-and-heights.md
      - speciation.md
      - htap.md
      - limits.md
      - performance.md
      - architecture.md
