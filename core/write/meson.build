core_sources += files(
  'level_writer.c',
  'run_maker.c',
  'save.c',
  'store_writer.c',
)
