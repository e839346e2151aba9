core_sources += files(
  'process.c',
  'views.c',
)
