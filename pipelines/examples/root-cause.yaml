# Gives each alarm everything upstream of its asset, with the distance. Needs sql/plant-flow.sql.
name: root-cause
source:
  type: delta
  url: ${SILVER_URL}/tbl_alarm_master
key: [alarm_id]
lookups:
  - name: asset
    queryFile: ../../sql/alarm-asset.sql
    input: { alarm_type: Alarm_Type }
    output: { context_asset: Asset_ID }
  - name: upstream
    query: |
      SELECT Asset_ID, Upstream_ID, Distance
      FROM (
        SELECT alarmed.Asset_ID,
               LAST_VALUE(giver.Asset_ID) WITHIN GROUP (GRAPH PATH) AS Upstream_ID,
               COUNT(giver.Asset_ID) WITHIN GROUP (GRAPH PATH) AS Distance
        FROM Asset AS alarmed, feeds FOR PATH AS f, Asset FOR PATH AS giver
        WHERE MATCH(SHORTEST_PATH(alarmed(<-(f)-giver)+))
      ) AS paths
      WHERE Upstream_ID <> Asset_ID
    input: { context_asset: Asset_ID }
    output: { upstream_asset: Upstream_ID, distance: Distance }
targets:
  - { type: sql, table: dbo.Alarm_Root_Cause }
