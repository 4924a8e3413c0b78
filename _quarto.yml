# The site. `make docs` stages the notebooks and renders them with Quarto or, without it, with smalldocs.
project:
  type: website
  output-dir: _docs

format:
  html:
    css: site.css
    toc: true

website:
  title: dcf_revisited
  favicon: favicon.svg
  page-navigation: true
  navbar:
    background: light
    search: true
    pinned: true
    collapse: false  # a phone shows the search, and has one menu
    right:
      - text: Source
        href: https://github.com/dcf-revisited/dcf_revisited
  sidebar:
    style: floating
    collapse-level: 1
    contents:
      - text: Overview
        href: index.ipynb
      - guide/recipes.ipynb
      - section: Tutorials
        contents:
          - tutorials/first_map.ipynb
          - tutorials/sliders.ipynb
          - tutorials/omc1.ipynb
          - tutorials/cepheus_a.ipynb
          - tutorials/orion_a.ipynb
          - tutorials/taurus.ipynb
          - tutorials/compare_methods.ipynb
          - tutorials/survey.ipynb
          - tutorials/your_own_simulation.ipynb
      - section: The paper
        contents:
          - paper/overview.ipynb
          - paper/relation3d.ipynb
          - paper/b0_approximation.ipynb
          - paper/statistical.ipynb
          - paper/synthetic_polarization.ipynb
          - paper/projection.ipynb
          - paper/density_methods.ipynb
          - paper/cancellation.ipynb
          - paper/inclination.ipynb
          - paper/recipe.ipynb
          - section: Its tables, and simulated maps
            contents:
              - tutorials/authors_maps.ipynb
              - tutorials/paper_tables.ipynb
              - tutorials/tracer_table.ipynb
              - paper/observe.ipynb
              - simulation/telescope.ipynb
      - section: Guides
        contents:
          - guide/methods.ipynb
          - guide/accuracy.ipynb
          - guide/real_clouds.ipynb
          - guide/speed.ipynb
      - section: Methods
        contents:
          - methods/calibrated.ipynb
          - fieldmap/statistics.ipynb
          - fieldmap/formula.ipynb
          - fieldmap/field_map.ipynb
          - methods/classic.ipynb
          - methods/unsharp.ipynb
          - methods/dispersion.ipynb
          - methods/hildebrand.ipynb
          - methods/houde.ipynb
          - methods/flow.ipynb
      - section: Diagnostics
        contents:
          - analysis/energies.ipynb
          - analysis/sensitivity.ipynb
          - analysis/orientation.ipynb
          - analysis/alignment.ipynb
          - analysis/filaments.ipynb
      - section: Reference
        contents:
          - api.ipynb
          - reference/command_line.ipynb
          - reference/inputs.ipynb
          - reference/tables.ipynb
          - reference/lines.ipynb
          - reference/dust.ipynb
          - reference/snapshots.ipynb
          - reference/results.ipynb
          - reference/warnings.ipynb
          - reference/errors.ipynb
      - contributing.ipynb
      - section: Source code
        contents:
          - section: core
            contents:
              - core/observation.ipynb
              - core/cube.ipynb
              - core/results.ipynb
              - core/cube_results.ipynb
              - core/energy.ipynb
              - core/facts.ipynb
              - core/sample.ipynb
              - core/options.ipynb
              - core/quantities.ipynb
              - core/errors.ipynb
              - core/warnings.ipynb
              - core/angles.ipynb
              - core/polarization.ipynb
              - core/gas.ipynb
              - core/geometry.ipynb
              - core/pairs.ipynb
              - core/cores.ipynb
              - core/display.ipynb
              - core/files.ipynb
              - core/progress.ipynb
              - core/compiling.ipynb
          - section: io
            contents:
              - io/read.ipynb
              - io/fits_files.ipynb
              - io/fits_maps.ipynb
              - io/healpix.ipynb
              - io/table_files.ipynb
              - io/text_tables.ipynb
              - io/table_columns.ipynb
              - io/table_rows.ipynb
              - io/table_positions.ipynb
              - io/vectors.ipynb
              - io/spectral_cubes.ipynb
              - io/region_files.ipynb
              - io/cubes.ipynb
              - io/cube_sources.ipynb
              - io/cube_files.ipynb
              - io/athena.ipynb
              - io/vtk.ipynb
              - io/yt_datasets.ipynb
              - io/observation_file.ipynb
              - io/result_file.ipynb
              - io/samples.ipynb
          - section: prepare
            contents:
              - prepare/layers.ipynb
              - prepare/assemble.ipynb
              - prepare/stokes.ipynb
              - prepare/gas.ipynb
              - prepare/outliers.ipynb
              - prepare/beams.ipynb
              - prepare/binning.ipynb
              - prepare/dust.ipynb
              - prepare/spectra.ipynb
              - prepare/lines.ipynb
              - prepare/hyperfine.ipynb
              - prepare/regions.ipynb
          - section: methods
            contents:
              - methods/method.ipynb
              - methods/catalogue.ipynb
              - methods/chen.ipynb
              - methods/curve_fits.ipynb
              - methods/density.ipynb
          - section: calibration
            contents:
              - calibration/lengths.ipynb
          - section: analysis
            contents:
              - analysis/estimate.ipynb
              - analysis/options.ipynb
              - analysis/uncertainty.ipynb
              - analysis/warnings.ipynb
              - analysis/window.ipynb
              - analysis/diagnostics.ipynb
          - section: batch
            contents:
              - batch/config.ipynb
              - batch/survey.ipynb
              - batch/summary.ipynb
          - section: simulation
            contents:
              - simulation/views.ipynb
              - simulation/rays.ipynb
              - simulation/box_average.ipynb
              - simulation/cube_passes.ipynb
          - section: accuracy
            contents:
              - accuracy/trials.ipynb
              - accuracy/projections.ipynb
              - accuracy/fitting.ipynb
              - accuracy/scores.ipynb
              - accuracy/map_scores.ipynb
              - accuracy/benchmark.ipynb
          - section: report
            contents:
              - report/text.ipynb
              - report/paragraph.ipynb
              - report/html.ipynb
              - report/latex.ipynb
              - report/output.ipynb
              - report/vectors.ipynb
              - report/figures.ipynb
              - report/maps.ipynb
              - report/sky.ipynb
              - report/energy.ipynb
              - report/dispersion.ipynb
              - report/diagnostics.ipynb
              - report/cube_figures.ipynb
              - report/accuracy.ipynb
          - section: cli
            contents:
              - cli/main.ipynb
              - cli/estimate.ipynb
              - cli/simulation.ipynb
