core_sources += files(
  'chart.c',
  'coloured.c',
  'colouring.c',
  'image.c',
  'index_page.c',
  'map_page.c',
  'markup.c',
  'paint.c',
  'plots.c',
  'preview.c',
  'ramps.c',
  'scripts.c',
  'table_rows.c',
  'tiles.c',
  'web_files.c',
)
core_sources += custom_target('web', input: ['web/index.html', 'web/map.html', 'web/map.js', 'web/page.css'],
                              output: 'web.c', capture: true, command: [find_program('embed.sh'), '@INPUT@'])
