cf_sources = files(
)
