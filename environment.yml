# conda env create -f environment.yml && conda activate qloss && snakemake reproduce-all
name: qloss
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
