core_sources += files(
  'cached.c',
  'combine.c',
  'computed.c',
  'convert.c',
  'coordinates.c',
  'mosaic.c',
  'overlap.c',
  'range.c',
  'seam.c',
  'slice.c',
  'stack.c',
  'store_view.c',
)
