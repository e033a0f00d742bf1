name: readings
source: { type: files, url: ../landing/readings, settleSeconds: 0 }
key: [tag, measured_at]
lookups:
  - name: asset
    query: |
      SELECT part.Asset_ID, whole.Description AS belongs_to
      FROM Asset part, part_of, Asset whole
      WHERE MATCH(part-(part_of)->whole)
    input: { tag: Asset_ID }
    output: { asset: Asset_ID, belongs_to: belongs_to }
targets:
  - { type: sql, table: dbo.readings }
