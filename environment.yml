name: mortbook
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - click>=8.2
  - httpx>=0.27
  - ipython>=8
  - joblib>=1.4
  - jupyter_client>=8.0.3
  - jupyterlab>=4.2
  - markdown-it-py>=3
  - matplotlib>=3.9
  - nbformat>=5.9
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=3.0
  - papermill>=2.6
  - pillow>=10
  - pyyaml>=6
  - scipy>=1.14
  - statsmodels>=0.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlrd>=2.0.1
  - pip
  - pip:
      - jupyter-book>=1.0.4,<2
      - sphinx-mathjax-offline>=0.0.2
      - -e .
