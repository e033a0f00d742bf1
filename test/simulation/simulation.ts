import { expect } from 'vitest';
import { ASSET_LOOKUP, fixture } from '../support/fixture.js';
import { seeded } from '../support/random.js';
import { withFault } from '../support/faults.js';

const TAGS = ['a', 'b', 'A', 'c', null];
const ASSETS = ['A', 'B1', 'a', 'b'];
const SECOND_LOOKUP = {
  name: 'parent',
  query: 'SELECT tag, asset FROM links',
  input: { asset: 'tag' },
  output: { parent: 'asset' },
};

/** The promise, worked out with no code of the product. */
export function recompute(rows, links, { where = undefined, lookups }) {
  const winners = new Map();
  for (const row of rows) if (!(winners.get(row.id)?.n > row.n)) winners.set(row.id, row);
  let result = [...winners.values()].filter((row) => !where || row.n % 4 !== 0).map((row) => [row.id, row.n, row.tag]);
  for (const { none } of lookups) {
    result = result.flatMap((row) => {
      const answers = [...new Set(links.filter(([tag]) => tag === row.at(-1)).map(([, asset]) => asset))];
      return answers.length > 0 ? answers.map((answer) => [...row, answer]) : none === 'drop' ? [] : [[...row, null]];
    });
  }
  return result.sort();
}

export async function simulate(seed, sabotage = (runtime) => runtime) {
  const random = seeded(seed);
  const lookups = [
    { ...ASSET_LOOKUP, none: random.pick(['keep', 'drop']) },
    ...(random.oneIn(3) ? [SECOND_LOOKUP] : []),
  ];
  const targets = (random.oneIn(8) ? ['result', 'second'] : ['result']).map((table) => ({ type: 'sql', table }));
  const fields = {
    lookups,
    targets,
    orderBy: random.oneIn(2) ? 'n' : undefined,
    where: random.oneIn(2) ? 'n % 4 <> 0' : undefined,
  };
  const f = await fixture(fields, { id: 'integer', n: 'integer', tag: 'string' });
  const { table } = f;
  let links = [
    ['a', 'A'],
    ['b', 'B1'],
    ['b', 'B2'],
  ];
  let serial = 0;
  const fresh = (id = 100 + serial) => ({ id, n: ++serial, tag: random.pick(TAGS) });
  const some = () =>
    (
      (chosen) => (row) =>
        row.n === chosen?.n
    )(random.pick(table.rows));
  const edits = [
    () => table.insert(fresh(), fresh()),
    () => table.insert(fields.orderBy ? fresh(random.pick(table.rows)?.id) : (random.pick(table.rows) ?? fresh())),
    () => table.update(some(), { tag: random.pick(TAGS), n: ++serial }, random.pick([1, 1, 2])),
    () => table.update(some(), fresh()),
    () => table.delete(some(), random.pick([1, 1, 2])),
    () => table.write([...table.rows.filter(() => !random.oneIn(3)), fresh()]),
    () => table.compact(),
    () => table.alter({ ...table.columns, [`extra${serial++}`]: 'long' }),
    () => table.checkpoint(),
  ];
  const editGraph = () => {
    links = [...links.filter(() => !random.oneIn(3)), [random.pick(TAGS.slice(0, 4)), random.pick(ASSETS)]];
    return f.sql(`DELETE links; INSERT links VALUES ${links.map(([tag, asset]) => `('${tag}', '${asset}')`)}`);
  };

  const history = new Map();
  const edit = async (change) => history.set(await Promise.resolve(change()).then(() => table.version), table.rows);
  const stored = (name) => f.rows(['id, n, tag', ...lookups.map((lookup) => lookup.name)].join(), name);
  await edit(() => table.insert(fresh(), fresh(), fresh(), fresh()));
  await f.pass();

  const [startVersion, oldLinks] = [table.version, links];
  if (random.oneIn(3)) {
    table.checkpoint();
    table.cleanLog(table.version);
  }
  for (let count = 1 + random.below(4); count > 0; count--) await edit(random.pick(edits));
  if (random.oneIn(2)) await editGraph();
  const options = {
    step: { maxCommits: random.pick([2, 100, 100]), maxBytes: Infinity },
    shardMemoryBytes: seed % 4 === 1 ? 200 : undefined,
  };
  const racers = random.oneIn(4) ? 2 : 1;
  const reports = await Promise.all(
    Array.from({ length: racers }, () => f.attempt(options, withFault(sabotage(f.runtime), random))),
  );
  for (const { error } of reports) if (error) expect(error).toContain('injected fault');

  // Whatever happened, each target is a whole state: the source at its watermark, with the graph as it was or is.
  for (const [name, version] of await f.rows('target, last_commit_version', 'table_commit_version')) {
    const graphs =
      reports.some((report) => report.error) && Number(version) === startVersion ? [oldLinks, links] : [links];
    expect(graphs.map((graph) => recompute(history.get(Number(version)), graph, fields))).toContainEqual(
      await stored(name),
    );
    if (reports.every((report) => !report.error)) expect(Number(version)).toBe(table.version);
  }

  await edit(random.pick(edits));
  await editGraph();
  await f.pass();
  for (const target of targets) expect(await stored(target.table)).toEqual(recompute(table.rows, links, fields));
}
