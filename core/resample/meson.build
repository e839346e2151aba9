core_sources += files(
  'align.c',
)
