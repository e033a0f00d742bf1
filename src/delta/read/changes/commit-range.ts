import { fileIdentity, type LogState } from '../../log/actions.js';
import { CHANGE_FEED, isOn, requireChangeFeed } from '../../log/features.js';
import type { Log } from '../../log/log.js';
import type { ChangeRange } from '../../reader.js';
import type { Schema } from '../../log/schema.js';
import type { ReadableCommit } from './change-feed.js';
import { bytesOf, changedFiles } from './change-scans.js';
import { keepsColumns, requireOneSchema } from './schema-changes.js';

/** What walking a range needs of its table. */
export interface TableHistory {
  url: string;
  log: Log;
  stateAt(version: number): Promise<LogState>;
  schemaOf(state: LogState): Schema;
}

/** The commits of a range, as far as its `step` allows, and the state after the last. No data file is read. */
export async function commitsOf(
  table: TableHistory,
  range: ChangeRange,
): Promise<{ commits: ReadableCommit[]; end: LogState }> {
  const { url, log } = table;
  const { from, to, step } = range;
  const waiting = await log.commits(from, Math.min(to, from + (step?.maxCommits ?? Infinity) - 1));
  let state = await table.stateAt(from);
  // A version without a schema has no rows.
  if (!state.metadata.schemaString && from < to) return commitsOf(table, { ...range, from: from + 1 });

  let schema = table.schemaOf(state);
  const commits: ReadableCommit[] = [];
  let bytes = 0;
  for (const commit of waiting) {
    const isFirst = commits.length === 0;
    const next = log.advance(state, commit);
    const isAltered = !isFirst && (next.metadata !== state.metadata || next.protocol !== state.protocol);
    const after = isAltered ? table.schemaOf(next) : schema;
    const files = changedFiles(commit);
    bytes += bytesOf(files);
    if (step && !isFirst && (bytes > step.maxBytes || !keepsColumns(schema, after))) break;
    if (!step && isAltered) requireOneSchema(url, commit.version, schema, after);
    if (!range.withoutFeed) requireChangeFeed(url, commit.version, next.metadata);
    const hasChangeFeed = isOn(state.metadata, CHANGE_FEED) && isOn(next.metadata, CHANGE_FEED);
    commits.push({ commit, ...files, before: schema, after, hasChangeFeed });
    [state, schema] = [next, after];
  }
  return { commits, end: state };
}

/** Looks up what only earlier versions can tell of the files that these commits remove. */
export async function withEarlierFacts(table: TableHistory, commits: ReadableCommit[]): Promise<ReadableCommit[]> {
  const complete: ReadableCommit[] = [];
  for (const given of commits) {
    const isFirst = complete.length === 0;
    if (given.removed.length === 0 || given.commit.version === 0) complete.push(given);
    else complete.push(await withPartitionValues(table, isFirst ? await withStateBefore(table, given) : given));
  }
  return complete;
}

/** A range is walked from the state after its first commit, which is also the state before unless that commit altered it. */
async function withStateBefore(table: TableHistory, first: ReadableCommit): Promise<ReadableCommit> {
  const { version, actions } = first.commit;
  if (!actions.some((action) => action.metaData)) return first;
  const earlier = await table.stateAt(version - 1);
  const hasChangeFeed = first.hasChangeFeed && isOn(earlier.metadata, CHANGE_FEED);
  return { ...first, before: table.schemaOf(earlier), hasChangeFeed };
}

/** A `remove` action need not repeat the file's partition values. */
async function withPartitionValues({ log }: TableHistory, given: ReadableCommit): Promise<ReadableCommit> {
  const { commit, before, removed } = given;
  if (before.partitionColumns.length === 0 || removed.every((file) => file.partitionValues)) return given;
  const { files } = await log.replay(commit.version - 1, 'files');
  const added = new Map(files.map((file) => [fileIdentity(file), file]));
  return { ...given, removed: removed.map((file) => added.get(fileIdentity(file)) ?? file) };
}
