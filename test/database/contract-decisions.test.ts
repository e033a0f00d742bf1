import { describe, expect, it } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { decide } from '../../src/review/decide.js';
import { listDecisions } from '../../src/review/list-decisions.js';
import { LINKS, openPipeline, server } from './support.js';

describe.each(['embedded', 'server'])('%s', (kind) => {
  it('stores a write once, with its maker', async (context) => {
    const p = await openPipeline(kind, context, { lookups: [LINKS] });
    await p.sql(`CREATE TABLE @links (tag nvarchar(9), asset nvarchar(9)); INSERT INTO @links VALUES ('a', 'A')`);
    const runtime = p.runtimeFor(kind === 'server' ? { SQL_CONNECTION_STRING: server } : {});
    const pipeline = await loadPipeline(runtime, p.name);
    const decisions = [{ decision: 'accept', input: { tag: 'x' }, as: { tag: 'a' }, seen: [] }];
    const write = () => decide(runtime, pipeline, { decisions }, { requestId: 'one', decidedBy: "Åse O'Neil" });
    expect([await write(), await write()]).toMatchObject([{ accepted: 1 }, { repeated: true }]);
    expect(await listDecisions(runtime, pipeline)).toMatchObject([{ decidedBy: "Åse O'Neil" }]);
  });
});
