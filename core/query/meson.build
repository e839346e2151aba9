core_sources += files(
  'search.c',
  'summarise.c',
  'zones.c',
)
