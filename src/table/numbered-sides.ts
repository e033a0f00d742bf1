import { namesOf, numbered, project, type Relation } from '../workspace/relation.js';

/** Stored and new rows in the same columns `c0`, `c1`…, of which the key's come first. */
export interface NumberedSides {
  before: Relation;
  after: Relation;
  keyNames: string[];
  otherNames: string[];
  /** What the columns were called. */
  labels: string[];
}

export function numberedSides(key: string[], stored: Relation, rows: Relation): NumberedSides {
  const labels = [...key, ...namesOf(rows.columns).filter((name) => !key.includes(name))];
  const [before, after] = [numbered(project(stored, labels)), numbered(project(rows, labels))];
  const names = namesOf(after.columns);
  return { before, after, keyNames: names.slice(0, key.length), otherNames: names.slice(key.length), labels };
}
