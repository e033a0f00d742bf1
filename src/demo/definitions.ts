/** The pipelines and the report that the demo writes, for the user to read and change. */

const REGISTER = `# Keeps a node for each line of the register, and an edge from each machine to its production line.
name: register
source: { type: files, url: ../files/register, snapshot: true, settleSeconds: 0 }
key: [Asset_ID]
targets:
  - { type: node, table: dbo.Asset }
  - type: edge
    table: dbo.part_of
    from: { table: dbo.Asset, input: { Asset_ID: Asset_ID } }
    to: { table: dbo.Asset, input: { Parent: Asset_ID } }
`;

const NAMES = `# Keeps a node for each name that a system uses, and an edge to the asset that it identifies.
name: names
source: { type: files, url: ../files/names, snapshot: true, settleSeconds: 0 }
key: [System, Name]
targets:
  - { type: node, table: dbo.Alias }
  - type: edge
    table: dbo.identifies
    from: { table: dbo.Alias, input: { System: System, Name: Name } }
    to: { table: dbo.Asset, input: { Asset_ID: Asset_ID } }
`;

/** The three systems differ in their source, and ask the graph the same question. */
function system(fields: { name: string; source: string; key: string; input: string; table: string }): string {
  return `name: ${fields.name}
source: { ${fields.source} }
key: [${fields.key}]
lookups:
  - name: asset
    query: |
      SELECT n.Name, a.Asset_ID
      FROM Alias n, identifies, Asset a
      WHERE MATCH(n-(identifies)->a) AND n.System = '${fields.name}'
    input: { ${fields.input}: Name }
    output: { context_asset: Asset_ID }
targets:
  - { type: sql, table: ${fields.table} }
`;
}

const MOUNTS = `# Where the portable sensor has been, and since when.
name: mounts
source: { type: files, url: ../files/mounts, settleSeconds: 0 }
key: [sensor, since]
targets:
  - { type: sql, table: dbo.mounts }
`;

const VIBRATION = `# Each reading belongs to the machine that had the sensor at that time.
name: vibration
source: { type: files, url: ../files/vibration, settleSeconds: 0 }
key: [sensor, measured_at]
lookups:
  - name: asset
    query: SELECT sensor, Asset_ID, since FROM dbo.mounts
    input: { sensor: sensor }
    output: { context_asset: Asset_ID }
    during: { time: measured_at, from: since }
targets:
  - { type: sql, table: dbo.vibration }
`;

const HEALTH = `name: health
assets:
  query: |
    SELECT a.Asset_ID AS asset, a.Description AS machine, a.City AS city
    FROM Asset a, part_of, Asset line
    WHERE MATCH(a-(part_of)->line)
  key: asset
measures:
  alarms: { pipeline: alarms, asset: context_asset, time: valid_from }
  oee: { pipeline: quality, asset: context_asset, time: measured_at, avg: oee }
  repairs: { pipeline: maintenance, asset: context_asset, time: started_at }
  downtime: { pipeline: maintenance, asset: context_asset, hours: [started_at, finished_at] }
  availability: { formula: 1 - downtime / period_hours }
`;

/** Each file's text, by its path in the demo's folder. */
export const DEFINITIONS = {
  'pipelines/register.yaml': REGISTER,
  'pipelines/names.yaml': NAMES,
  'pipelines/alarms.yaml': system({
    name: 'alarms',
    source: 'type: delta, url: ../silver/tbl_alarm_master',
    key: 'alarm_id',
    input: 'tag',
    table: 'dbo.Tbl_Alarm_Master',
  }),
  'pipelines/quality.yaml': system({
    name: 'quality',
    source: 'type: files, url: ../files/quality, settleSeconds: 0',
    key: 'machine, measured_at',
    input: 'machine',
    table: 'dbo.quality',
  }),
  'pipelines/maintenance.yaml': system({
    name: 'maintenance',
    source: 'type: sql, table: dbo.work_orders',
    key: 'order_id',
    input: 'equipment',
    table: 'dbo.maintenance',
  }),
  'pipelines/mounts.yaml': MOUNTS,
  'pipelines/vibration.yaml': VIBRATION,
  'reports/health.yaml': HEALTH,
};
