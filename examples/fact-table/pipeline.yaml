# yaml-language-server: $schema=../../pipelines/.schema.json
name: predictions
source: { type: sql, table: dbo.staging_predictions }
lookups:
  - name: country
    query: SELECT country_code, country_key FROM dbo.dim_country
    input: { country: country_code }
    output: { country_key: country_key }
    many: error
derive:
  prediction_date: make_date(year, month, day)
rename: { prediction: predicted_value }
drop: [country, year, month, day, batch_id]
targets:
  # Always equal to the staging table. A report never sees it half loaded.
  - { type: sql, table: dbo.fact_predictions, mode: overwrite }
  # Every row that has passed through the staging table.
  - { type: sql, table: dbo.fact_predictions_all, mode: append }
