core_sources += files(
  'dac.c',
)
