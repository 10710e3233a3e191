format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/published/primer
      - file: book/published/tour
      - file: book/published/which_model
  - caption: Chapters
    numbered: 1
    chapters:
      - file: book/published/01_quantile_lee_carter
      - file: book/published/02_mortality_indicators
      - file: book/published/03_key_age
      - file: book/published/04_drift_backtest
      - file: book/published/05_model_selection
      - file: book/published/06_calibrated_forecasts
      - file: book/published/07_coherent_forecasts
      - file: book/published/08_pension_scheme
      - file: book/published/09_elsewhere
  - caption: Your own data
    chapters:
      - file: book/install
      - file: book/data
      - file: book/commands
      - file: book/reruns
      - file: book/claims
      - file: book/published/report
        title: A report on Denmark
      - file: book/annuities
      - file: book/members
      - file: book/value
  - caption: Reference
    chapters:
      - file: book/glossary
      - file: book/from_r
      - file: book/api
        sections:
          - file: book/api/data
          - file: book/api/members
          - file: book/api/models
          - file: book/api/fits
          - file: book/api/special_fits
          - file: book/api/timeseries
          - file: book/api/life
          - file: book/api/annuities
          - file: book/api/backtests
          - file: book/api/claims
          - file: book/api/figures
          - file: book/api/chapters
      - file: book/benchmark
      - file: book/architecture
      - file: book/bibliography
  - caption: "Appendix: the papers, checked"
    chapters:
      - file: book/findings
      - file: book/ledger
      - file: book/published/checks/paper1
      - file: book/published/checks/paper2
      - file: book/published/checks/paper3
      - file: book/published/checks/paper4
      - file: book/published/checks/paper5
