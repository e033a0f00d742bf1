import { expect } from 'vitest';
import { recompute } from './simulation.js';

const OPEN = '9999';
export const ownRows = (rows) => rows.filter(([id]) => id >= 0);
const valuesOf = (rows) => rows.map((row) => row.slice(0, 4)).sort();

/** Those rows of `before` that `after` lacks. Equal rows count each by itself. */
export function lostRows(before, after) {
  const left = after.map(String);
  return before.filter((row) => {
    const at = left.indexOf(String(row));
    return at < 0 || !left.splice(at, 1);
  });
}

/**
 * What one target must hold, worked out with no code of the product. A row is `[id, n, tag, asset]`, followed in history
 * by its two times. `world` has the source's `states`, oldest first, the graph's `links`, and the pipeline's `fields`.
 */
export class ExpectedTable {
  /** How many of the source's states the target has had. */
  seen = 0;
  /** For append, every row; and for history, the versions that must stay. */
  appended = [];
  versions = [];
  /** Another writer's rows, which stay until the operator allows their loss. */
  foreign = [];

  constructor(public mode) {}

  /** The rows of an append target after one more pass. */
  afterAppending({ states, links, fields }) {
    if (this.seen === 0) return [...this.appended, ...recompute(states.at(-1), links, fields)].sort();
    const inserts = states.slice(this.seen).flatMap((rows, index) => {
      const before = states[this.seen + index - 1];
      return rows.filter(({ id }) => !before.some((row) => row.id === id));
    });
    return [...this.appended, ...recompute(inserts, links, fields)].sort();
  }

  /** A pass has gone through, and left these rows. */
  passed(world, allRows) {
    expect(lostRows(this.foreign, allRows)).toEqual([]);
    const rows = ownRows(allRows);
    const { states, links, fields } = world;
    const result = recompute(states.at(-1), links, fields);
    if (this.mode === 'append') {
      this.appended = this.afterAppending(world);
      expect(valuesOf(rows)).toEqual(this.appended);
    } else if (this.mode === 'history') {
      expect(valuesOf(rows.filter((row) => row[5].startsWith(OPEN)))).toEqual(result);
      const waited = this.seen > 0 ? states.slice(this.seen).flatMap((state) => recompute(state, links, fields)) : [];
      expect(valuesOf(rows)).toEqual(expect.arrayContaining(waited));
      const versions = rows.map((row) => row.slice(0, 5));
      expect(versions).toEqual(expect.arrayContaining(this.versions));
      expect(new Set(versions.map(String)).size).toBe(versions.length);
      this.versions = versions;
    } else expect(valuesOf(rows)).toEqual(result);
    this.seen = states.length;
  }

  /** The operator has agreed to go on from these rows. */
  accepted(rows) {
    this.appended = valuesOf(ownRows(rows));
  }

  /** The operator has agreed to a rebuild of a table with these rows. */
  rebuilt(rows) {
    this.seen = 0;
    this.appended = [];
    this.versions = rows.map((row) => row.slice(0, 5));
  }
}
