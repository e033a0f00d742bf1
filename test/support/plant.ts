import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fixture, tempFolder } from './fixture.js';

export const MARKUP = '=</script><img src=x onerror=alert(1)>';
export const UNTIL = '2024-01-14';

const TAGS = ['PT-0101', 'TT-0207', 'PT-0101', 'tt_207', 'OST.pt_101.PV', 'tt_207', 'FT-0300'];

/** A small graph with one hostile name, 28 readings over two weeks in the pipeline `p`, and the report `health`. */
export async function plant() {
  const REPORTS_DIR = join(tempFolder(), 'reports');
  const lookup = {
    name: 'asset',
    query: 'SELECT s.tag, a.name FROM Sensor s, watches, Asset a WHERE MATCH(s-(watches)->a)',
    input: { tag: 'tag' },
    output: { asset: 'name' },
  };
  const f = await fixture(
    { lookups: [lookup], report: { time: 'seen', groupBy: ['asset', 'tag'] } },
    { id: 'integer', tag: 'string', seen: 'timestamp', level: 'double' },
    { REPORTS_DIR },
  );
  await f.sql(`
    CREATE TABLE Asset (id INT PRIMARY KEY, name NVARCHAR(99), city NVARCHAR(99), parent INT) AS NODE;
    CREATE TABLE Sensor (tag NVARCHAR(99), asset INT) AS NODE;
    CREATE TABLE watches AS EDGE;
    CREATE TABLE part_of AS EDGE;
    INSERT Asset VALUES (1, 'Works', 'Oslo', NULL), (2, 'Boiler 1', 'Oslo', 1), (3, 'Chiller 2', 'Bergen', 1),
      (4, '${MARKUP}', '${MARKUP}', 2);
    INSERT Sensor VALUES ('PT-0101', 2), ('TT-0207', 3), ('FT-0300', 4);
    INSERT watches ($from_id, $to_id) SELECT s.$node_id, a.$node_id FROM Sensor s JOIN Asset a ON a.id = s.asset;
    INSERT part_of ($from_id, $to_id) SELECT a.$node_id, b.$node_id FROM Asset a JOIN Asset b ON b.id = a.parent`);
  const readings = Array.from({ length: 28 }, (_, at) => ({
    id: at,
    tag: TAGS[at % TAGS.length],
    seen: `2024-01-${String(at < 7 ? at + 1 : 8 + (at % 5)).padStart(2, '0')}`,
    level: at / 4,
  }));
  await f.table.insert(...readings, { id: 99, tag: `${MARKUP} FT300`, seen: UNTIL, level: 0 });

  const ofRows = { pipeline: 'p', asset: 'asset', time: 'seen' };
  const report = {
    name: 'health',
    assets: { query: 'SELECT name AS asset, city FROM Asset', key: 'asset' },
    measures: { readings: ofRows, level: { ...ofRows, avg: 'level' } },
  };
  mkdirSync(REPORTS_DIR);
  writeFileSync(join(REPORTS_DIR, 'health.json'), JSON.stringify(report));
  return f;
}
