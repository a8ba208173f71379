# A conda environment for scripts/run and scripts/test: conda env create --file environment.yml
# scripts/install-needs reads the three groups, so keep their first words.
name: beamlink
channels:
  - conda-forge
  - nodefaults
dependencies:
  # run: what building and running need
  - gnuradio-core>=3.10,<3.11
  - cmake
  - cxx-compiler
  - libboost-devel
  - libhwy
  - matplotlib-base
  - ninja
  - pip
  - pkg-config
  # GNU Radio's own pybind11-abi picks the version.
  - pybind11
  - pyyaml
  - pyzmq
  - scipy
  - tqdm
  - zlib
  # quick: what scripts/test --quick adds
  - gnuradio-grc
  - gnuradio-uhd
  - h5py
  - jsonschema
  - pytest
  # all: the other optional parts, and what the other tests need
  - ccache
  - distributed
  - doctest
  - gnuradio-qtgui
  - gnuradio-zeromq
  - hypothesis
  - pandas
  - pyqtgraph
  - pytest-xdist
  - requests
  # Later builds are for Qt 6, with which gnuradio-qtgui's own sinks abort.
  - qwt=6.3.0=*_0
