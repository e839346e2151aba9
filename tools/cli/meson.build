cli_sources = files(
  'browse.c',
  'export.c',
  'import.c',
  'inspect.c',
  'main.c',
  'tiff_writer.c',
)
