core_sources += files(
  'search.c',
  'summarise.c',
  'zonal_view.c',
  'zones.c',
)
