core_sources += files(
  'level_writer.c',
  'save.c',
)
