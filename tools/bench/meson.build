# The tests use these too.
baseline_sources = files(
  'k2_acc.c',
  'k2_treap.c',
  'k3_tree.c',
  'baseline.c',
)

bench_sources = baseline_sources + files(
  'algebra.c',
  'array.c',
  'features.c',
  'main.c',
  'peers.c',
  'queries.c',
  'variation.c',
)
