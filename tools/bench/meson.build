bench_sources = files(
  'algebra.c',
  'array.c',
  'features.c',
  'main.c',
  'peers.c',
  'queries.c',
)
