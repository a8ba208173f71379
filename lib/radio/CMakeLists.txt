target_sources(gnuradio-beamlink PRIVATE
    burst_sampler.cc
    pulse_shaper.cc
    radio_impairments.cc
    resampling_block.cc)
target_link_libraries(gnuradio-beamlink PRIVATE gnuradio::gnuradio-filter)
target_compile_options(gnuradio-beamlink PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
