format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: book/published/tour
      - file: book/data
      - file: book/commands
      - file: book/published/report
        title: A report on Denmark
  - caption: Chapters
    numbered: 1
    chapters:
      - file: book/published/01_quantile_lee_carter
      - file: book/published/02_mortality_indicators
      - file: book/published/03_key_age
      - file: book/published/04_drift_backtest
      - file: book/published/05_model_selection
      - file: book/published/06_calibrated_forecasts
  - caption: Reference
    chapters:
      - file: book/findings
      - file: book/from_r
      - file: book/benchmark
      - file: book/api
      - file: book/architecture
      - file: book/bibliography
