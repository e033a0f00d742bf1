import { BIGINT, BLOB, BOOLEAN, DOUBLE, INTEGER, TIMESTAMPTZ, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import type { StateTableLayout } from './state-table.js';

/** Of all the tables below. Raise it, with a migration, when a layout or an encoding changes. */
export const FORMAT_VERSION = 1;

function layout(name: string, key: string[], types: Record<string, DuckDBType>): StateTableLayout {
  return { name, key, columns: Object.entries(types).map(([column, type]) => ({ name: column, type })) };
}

export const WATERMARKS = layout('table_commit_version', ['target_id'], {
  target_id: VARCHAR,
  table_name: VARCHAR,
  pipeline: VARCHAR,
  target: VARCHAR,
  last_commit_version: BIGINT,
  updated_at: TIMESTAMPTZ,
  table_id: VARCHAR,
  format_version: INTEGER,
  details: VARCHAR,
});

export const ANSWERS = layout('contextualizer_answers', ['target_id', 'value_id'], {
  target_id: VARCHAR,
  value_id: VARCHAR,
  lookup: VARCHAR,
  input: VARCHAR,
  answer: VARCHAR,
  row_count: BIGINT,
});

/** Keys with a source row that the target does not show. `crowded` marks those that have several source rows. */
export const KEYS_WITH_HIDDEN_ROWS = layout('contextualizer_keys', ['target_id', 'key_id'], {
  target_id: VARCHAR,
  key_id: VARCHAR,
  crowded: BOOLEAN,
});

export const QUARANTINE = layout('contextualizer_quarantine', ['target_id', 'key_id'], {
  target_id: VARCHAR,
  key_id: VARCHAR,
  pipeline: VARCHAR,
  target: VARCHAR,
  source_version: BIGINT,
  reason: VARCHAR,
  row_json: VARCHAR,
});

export const RUNS = layout('contextualizer_runs', ['pipeline', 'slot'], {
  pipeline: VARCHAR,
  slot: INTEGER,
  run_number: BIGINT,
  started_at: TIMESTAMPTZ,
  status: VARCHAR,
  report: VARCHAR,
});

export const JOURNAL_FILES = layout('contextualizer_journal', ['journal_id', 'path'], {
  journal_id: VARCHAR,
  path: VARCHAR,
  size: BIGINT,
  modified_ms: BIGINT,
  content: BLOB,
});

export const DELIVERIES = layout('contextualizer_deliveries', ['journal_id', 'file_id'], {
  journal_id: VARCHAR,
  file_id: VARCHAR,
  pipeline: VARCHAR,
  path: VARCHAR,
  tag: VARCHAR,
  content_hash: VARCHAR,
  row_count: BIGINT,
  source_version: BIGINT,
  error: VARCHAR,
  rules_hash: VARCHAR,
  seen_at: TIMESTAMPTZ,
});

export const COLLECTED = layout('contextualizer_collected', ['journal_id', 'file_id'], {
  journal_id: VARCHAR,
  file_id: VARCHAR,
  path: VARCHAR,
  tag: VARCHAR,
});

export const DECISION_WRITES = layout('contextualizer_decision_writes', ['pipeline', 'write_id'], {
  pipeline: VARCHAR,
  write_id: VARCHAR,
  decided_at: TIMESTAMPTZ,
  decided_by: VARCHAR,
});

export const DECISIONS = layout('contextualizer_decisions', ['pipeline', 'decision_id'], {
  pipeline: VARCHAR,
  decision_id: VARCHAR,
  lookup: VARCHAR,
  lookup_columns: VARCHAR,
  input: VARCHAR,
  stands_for: VARCHAR,
  decision: VARCHAR,
  method: VARCHAR,
  score: DOUBLE,
  decided_at: TIMESTAMPTZ,
});

/** What each recipient was last sent about a report or a pipeline. `recipient_id` is a hash, since an address may be a secret. */
export const MESSAGES = layout('contextualizer_messages', ['subject', 'recipient_id'], {
  subject: VARCHAR,
  recipient_id: VARCHAR,
  sent: VARCHAR,
  error: VARCHAR,
  tried_at: TIMESTAMPTZ,
});
