# yaml-language-server: $schema=.schema.json
name: alarms
source:
  type: delta
  url: ${SILVER_URL}/tbl_alarm_master
key: [alarm_id]
lookups:
  - name: asset
    queryFile: ../sql/alarm-asset.sql
    input: { alarm_type: Alarm_Type }
    output: { context_asset: Asset_ID }
targets:
  - { type: sql, table: dbo.Tbl_Alarm_Master }
report:
  time: valid_from
  groupBy: [context_asset, alarm_type]
