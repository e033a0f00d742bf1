name: register
source: { type: files, url: ../landing/register, snapshot: true, settleSeconds: 0 }
key: [Asset_ID]
targets:
  - { type: node, table: dbo.Asset }
  - type: edge
    table: dbo.part_of
    from: { table: dbo.Asset, input: { Asset_ID: Asset_ID } }
    to: { table: dbo.Asset, input: { Parent: Asset_ID } }
