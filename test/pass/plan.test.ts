import { expect, it } from 'vitest';
import { plan } from '../../src/pass/plan/plan.js';

const at = (version, more = {}) => ({ version, tableId: 'silver', columnIdentities: ['id', 'tag'], ...more });

/** A target at version 5 of a source that is at 9. */
const BEHIND = {
  remedies: { run: 'run p', targetFlag: '--target result', rebuild: 'Run --full.' },
  target: 'result',
  sourceUrl: 'silver',
  latest: at(9),
  position: at(5),
  tableExists: true,
  options: {},
  setbacks: [],
};
const NEW = { position: undefined, tableExists: false };
const LEVEL = { position: at(9) };
const EMPTIED = { what: 'has been emptied' };
const FULL = { options: { full: true } };

const load = (version, more = {}) => ({ action: 'load', version, ...more });
const apply = (from, more = {}) => ({ action: 'apply', from, to: 9, ...more });
const commits = (maxCommits) => ({ limits: expect.objectContaining({ maxCommits }) });
const AT_ONCE = { limits: undefined };
const refresh = (version, more = {}) => ({ action: 'refresh', version, ...more });
const refuse = (pattern, more = {}) => ({ action: 'refuse', reason: expect.stringMatching(pattern), ...more });
const atStake = (what) => ({ atStake: what && expect.objectContaining(what) });
const NONE = { action: 'none' };

const setback = (step, cause, version) => ({ step, cause, version, message: 'It failed.' });
const after = (...args) => ({ setbacks: [setback(...args)] });
const LIMITED = apply(6, { limits: { maxCommits: 1, maxBytes: 1 } });

// prettier-ignore
it.each([
  ['merge', 'a new target', NEW, load(9)],
  ['merge', 'a starting version', { ...NEW, startingVersion: 3 }, apply(3)],
  ['merge', 'new commits', {}, apply(6, commits(1000))],
  ['merge', 'a dry run', { options: { dryRun: true } }, apply(6, AT_ONCE)],
  ['merge', 'nothing new', LEVEL, NONE],
  ['merge', 'other answers', { ...LEVEL, hasChangedAnswers: true }, refresh(9)],
  ['merge', 'a stale summary', { ...LEVEL, hasStaleSummary: true }, refresh(9)],
  ['merge', 'an edit', { isEdited: true }, load(9)],
  ['merge', 'a gained column', { latest: at(9, { columnIdentities: ['id', 'tag', 'n'] }) }, apply(6)],
  ['merge', 'a lost column', { latest: at(9, { columnIdentities: ['id'] }) }, load(9)],
  ['merge', 'a replay', { options: { fromVersion: 2 } }, apply(2, AT_ONCE)],
  ['merge', 'a start past the watermark', { options: { fromVersion: 7 } }, refuse(/would be skipped/, { blame: 'usage' })],
  ['merge', 'another source table', { latest: at(9, { tableId: 'other' }) }, refuse(/not the table.*--full/)],
  ['merge', 'a replaced source', { latest: at(9, { tableId: 'other' }), wasReplaced: true }, apply(6)],
  ['append', 'a replaced source', { latest: at(9, { tableId: 'other' }), wasReplaced: true }, refuse(/replaced.*--from-version 6/)],
  ['merge', 'a shorter source', { latest: at(4) }, refuse(/before the watermark/)],
  ['merge', 'a dropped table', { tableExists: false }, refuse(/is gone/)],
  ['merge', 'a dropped table and --full', { tableExists: false, ...FULL }, load(9)],
  ['merge', 'a table with history and --full', { holdsHistory: true, ...FULL }, refuse(/holds history/)],
  ['merge', 'a table ahead of its state', { drift: { heldVersion: 7 }, options: { maxShards: 4 } }, load(9, { maxShards: undefined })],
  ['merge', 'a load that may scale out', { ...NEW, options: { maxShards: 4 } }, load(9, { maxShards: 4 })],
  ['merge', 'a finished job', { ...NEW, job: { version: 7, replaces: false } }, load(7)],
  ['merge', 'a first job that a pass overtook', { job: { version: 3, replaces: false } }, apply(6)],
  ['merge', 'bad rows before the end', after(LIMITED, 'bad rows', 6), apply(6, AT_ONCE)],
  ['merge', 'bad rows at the end', after(LIMITED, 'bad rows', 9), refuse(/^It failed.$/)],
  ['merge', 'columns that changed and changed back', after(LIMITED, 'new columns', 6), load(9)],
  ['merge', 'vacuumed changes', after(LIMITED, 'unreadable', 6), refuse(/It failed. .*--full/)],

  ['merge', "another pipeline's table, with --full", { conflict: 'It is theirs.', ...FULL }, refuse(/theirs/)],
  ['merge', 'an emptied table', { damage: EMPTIED }, load(9, { isNotable: true })],
  ['merge', 'an emptied table that began part-way', { damage: EMPTIED, position: at(5, { partial: true }) }, load(9, atStake({ rows: 'own', origin: expect.stringMatching(/older/) }))],
  ['merge', 'a new table, which has nothing to lose', NEW, load(9, atStake(undefined))],
  ['merge', "another writer's table", { position: undefined }, load(9, atStake({ rows: 'foreign' }))],
  ['merge', 'the same with --allow-loss', { position: undefined, options: { allowLoss: true } }, load(9, atStake(undefined))],
  ['merge', 'new commits, which lose nothing', { keepsAnswers: true, position: at(5, { partial: true }) }, apply(6, atStake(undefined))],
  ['merge', 'another database and --full', { stranger: 'elsewhere', ...FULL }, refuse(/elsewhere.*--full --target result/)],
  ['merge', 'a first step that was cut short', { position: undefined, startingVersion: 3, drift: { heldVersion: 7 }, ...after(load(9), 'irreplaceable', 9) }, apply(3)],
  ['append', 'another database', { stranger: 'elsewhere', drift: { heldVersion: 7 } }, refuse(/--from-version 8 --target/)],
  ['merge', 'a loss that later commits may undo', after(LIMITED, 'loss', 6), apply(6, AT_ONCE)],

  ['append', 'an emptied table', { damage: EMPTIED }, refuse(/--full.*--from-version 6 --target result/)],
  ['append', 'an emptied table that is accepted', { damage: EMPTIED, options: { fromVersion: 6, namesTarget: true } }, refresh(5)],
  ['append', 'an emptied table and an edit', { damage: EMPTIED, isEdited: true }, refuse(/emptied.*edited/)],
  ['append', '--full on a shared table', { sharers: ['q'], holdsAppendedRows: true, ...FULL }, load(9, atStake({ rows: 'appended', origin: expect.stringMatching(/rows that q appended/) }))],
  ['append', 'a new target', NEW, load(9, { replaces: false })],
  ['append', '--full', FULL, load(9, { replaces: true })],
  ['append', 'a replay', { options: { fromVersion: 2 } }, apply(6)],
  ['append', 'an edit', { isEdited: true }, refuse(/has changed.*--from-version 6/)],
  ['append', 'an accepted edit', { ...LEVEL, isEdited: true, options: { fromVersion: 10 } }, refresh(9)],
  ['append', 'a table ahead of its state', { drift: { heldVersion: 7 } }, apply(6, { to: 7, stateOnly: true })],
  ['append', 'a table whose state is lost', { position: undefined, drift: { heldVersion: 7 } }, load(7, { replaces: false, stateOnly: true })],
  ['append', 'a table behind its state', { drift: { heldVersion: 2 } }, refuse(/does not hold/)],

  ['overwrite', 'a starting version', { ...NEW, startingVersion: 3 }, load(9, { replaces: true })],
  ['overwrite', 'new commits', {}, load(9)],
  ['overwrite', 'other answers', { ...LEVEL, hasChangedAnswers: true }, load(9)],
  ['overwrite', 'nothing new', LEVEL, NONE],

  ['history', 'an emptied table', { damage: EMPTIED }, refuse(/may lack versions/)],
  ['history', 'an emptied table and --full', { damage: EMPTIED, ...FULL }, load(5)],
  ['history', 'a loss', after(LIMITED, 'loss', 6), refuse(/^It failed.$/)],
  ['history', 'a new target', NEW, load(9)],
  ['history', 'files that waited', { ...NEW, hasEarlyDeliveries: true }, load(0)],
  ['history', 'new commits', {}, apply(6, commits(1))],
  ['history', 'an edit', { isEdited: true }, load(5)],
  ['history', '--full while commits wait', FULL, apply(6, commits(1))],
  ['history', '--full, which no job may take', { ...LEVEL, options: { full: true, maxShards: 4 } }, load(9, { maxShards: undefined })],
  ['history', 'a table ahead of its state', { drift: { heldVersion: 6 } }, load(6)],
  ['history', 'a commit with bad rows', after(LIMITED, 'bad rows', 6), apply(6, { ...commits(2), joinsFrom: 6 })],
  ['history', 'fifty such commits', { setbacks: [...Array(50).keys()].map((index) => setback({ ...LIMITED, to: 99 }, 'bad rows', 6 + index)), latest: at(99) }, apply(6, { ...AT_ONCE, to: 99 })],
  ['history', 'a commit that changes columns', after(LIMITED, 'new columns', 6), load(6)],
  ['history', 'vacuumed changes', after(LIMITED, 'unreadable', 6), refuse(/--full/)],
  ['history', 'vacuumed changes and --full', { ...after(LIMITED, 'unreadable', 6), ...FULL }, load(6)],
  ['history', 'a vacuumed snapshot', after(load(6), 'unreadable', 6), refuse(/--full/)],
  ['history', 'a vacuumed snapshot and --full', { ...after(load(6), 'unreadable', 6), ...FULL }, load(7)],
])('plans %s for %s', (mode, _, findings, expected) => {
  const step = plan(mode, { ...BEHIND, ...findings });
  expect({ maxShards: undefined, ...step }).toMatchObject(expected);
  expect(step.reason).toMatch(/^\S.*\.$/);
});
