core_sources += files(
  'cf_attributes.c',
  'chunks.c',
  'dataset.c',
  'grid_mapping.c',
  'netcdf.c',
  'zarr.c',
)
