import { fieldError } from '../../definition/field-error.js';
import type { Pipeline } from '../../definition/pipeline.js';
import type { FilesSourceDefinition } from '../../definition/sources/files.js';
import { MODE_RULES } from '../../definition/targets.js';
import { duckType } from '../../delta/schema.js';
import { idOf } from '../../digest.js';
import { findColumn, type Column } from '../../workspace/relation.js';
import type { ReadingRules } from './records.js';
import { TimeReader } from './times.js';

const OTHER_NAMES: Record<string, string> = {
  int: 'integer',
  bigint: 'long',
  smallint: 'short',
  tinyint: 'byte',
  timestampntz: 'timestamp_ntz',
};

export function declaredColumns(pipeline: Pipeline, { columns }: FilesSourceDefinition): Column[] {
  return Object.entries(columns).map(([name, text]) => {
    const spelling = text.toLowerCase().replaceAll(' ', '');
    try {
      if (spelling !== 'variant')
        return {
          name,
          type: duckType(Object.hasOwn(OTHER_NAMES, spelling) ? (OTHER_NAMES[spelling] ?? '') : spelling),
        };
    } catch {
      // Reported below, with the field's name.
    }
    throw fieldError(
      pipeline,
      `source.columns.${name}`,
      `${text} is not a type. Use string, long, integer, short, byte, double, float, decimal(p,s), boolean, date, timestamp, timestampNtz or binary.`,
    );
  });
}

/** Whether a row without a key, or two that differ under one key, would stop a target. */
export function needsSoundKeys({ key, targets }: Pipeline): boolean {
  return key.length > 0 && targets.some(({ mode }) => MODE_RULES[mode].mirrorsSource);
}

export function readingRules(pipeline: Pipeline, source: FilesSourceDefinition, settled: Column[]): ReadingRules {
  const { key, orderBy, where, onInvalid, lookups } = pipeline;
  const declared = declaredColumns(pipeline, source);
  const known = [...settled, ...declared.filter(({ name }) => !findColumn(settled, name))];
  return {
    ...source,
    known: known.map(({ name, type }) => ({ name, type, isDeclared: findColumn(declared, name) !== undefined })),
    required: needsSoundKeys(pipeline) && onInvalid === 'fail' && !where ? key : [],
    expected: [...key, orderBy ?? [], ...lookups.map((lookup) => Object.keys(lookup.input))].flat(),
    times: new TimeReader([source.dateFormat ?? []].flat()),
  };
}

/** A refused file is tried again when this changes. */
export function rulesHash({ key, orderBy, where, onInvalid }: Pipeline, source: FilesSourceDefinition): string {
  const { pattern, columns, dateFormat, decimalSeparator, delimiter, encoding } = source;
  const rules = [key, orderBy, where, onInvalid, pattern, columns, dateFormat, decimalSeparator, delimiter, encoding];
  return idOf(JSON.stringify(rules));
}
