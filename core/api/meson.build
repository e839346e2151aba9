core_sources += files(
  'call.c',
  'paths.c',
  'process.c',
  'views.c',
)
