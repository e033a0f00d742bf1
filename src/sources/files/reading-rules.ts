import type { DuckDBType } from '@duckdb/node-api';
import { hashedOrder } from '../../definition/definition-hash.js';
import { fieldError } from '../../definition/messages/field-error.js';
import type { Pipeline } from '../../definition/pipeline.js';
import { READING_OPTIONS, type FilesSourceDefinition, type ReadingOptions } from '../../definition/sources/files.js';
import { MODE_RULES } from '../../definition/targets.js';
import type { Unpivot } from '../../definition/unpivot.js';
import { duckType } from '../../delta/log/schema.js';
import { idOf } from '../../digest.js';
import { valueType } from '../../transform/unpivot.js';
import { findColumn, namesOf, type Column } from '../../workspace/relation.js';
import { MAX_COLUMNS, MAX_FIELDS } from './limits.js';
import { NO_MEMORY, type KnownColumn, type Memory } from './memory.js';
import { TimeReader } from './values/times.js';

/** What is known of a file before it is read. */
export interface ReadingRules {
  options: ReadingOptions;
  declared: Column[];
  memory: Memory;
  /** The key columns that a file itself must have. */
  key: string[];
  /** Columns that every row must fill. */
  required: string[];
  orderBy: string[];
  /** The names, in small letters, that the header probably has. */
  expected: Set<string>;
  /** The names, in small letters, that decide what becomes of a row. A file must not lack one that earlier files had. */
  needed: Set<string>;
  /** Columns that are compared with text in a lookup, or stored as text in a target. */
  meetText: string[];
  times: TimeReader;
  nullValues: Set<string>;
  maxColumns: number;
  /** With `refusesWords`, a cell that is no value refuses its file. */
  unpivot?: Unpivot & { valueType: DuckDBType; refusesWords: boolean; shape?: string };
  /** For `init`: JSON and sheets are read only this far. */
  sampleRows?: number;
}

export function hasName(names: string[], name: string): boolean {
  return names.some((other) => other.toLowerCase() === name.toLowerCase());
}

export function declaredColumn({ name, type }: Column): KnownColumn {
  return { name, type, isDeclared: true, isUntyped: false, isSpelled: false };
}

export function knownColumn({ declared, memory, unpivot }: ReadingRules, name: string): KnownColumn | undefined {
  const ofCells = unpivot && findColumn([{ name: unpivot.value, type: unpivot.valueType }], name);
  const [stated, settled] = [ofCells ?? findColumn(declared, name), findColumn(memory.columns, name)];
  return stated ? declaredColumn({ name: settled?.name ?? stated.name, type: stated.type }) : settled;
}

/** Rows that were stored under another text do not go with those that are read now. It is part of the stored format. */
export function shapeOfRows({ unpivot }: Pipeline): string | undefined {
  return (
    unpivot && JSON.stringify([unpivot.keep.map((name) => name.toLowerCase()).sort(), unpivot.name, unpivot.value])
  );
}

const OTHER_NAMES: Record<string, string> = {
  int: 'integer',
  bigint: 'long',
  smallint: 'short',
  tinyint: 'byte',
  timestampntz: 'timestamp_ntz',
};

function declaredColumns(pipeline: Pipeline, { columns, fileColumn = '' }: ReadingOptions): Column[] {
  const inFiles = Object.entries(columns).filter(([name]) => !hasName([fileColumn], name));
  return inFiles.map(([name, text]) => {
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

/** The words of an expression that may name columns. */
function wordsOf(expression: string): string[] {
  const words = expression.replace(/'[^']*'/g, '').matchAll(/"([^"]+)"|([\p{L}_][\p{L}\d_]*)/gu);
  return [...words].map(([, quoted, bare]) => quoted ?? bare ?? '');
}

export function readingRules(
  pipeline: Pipeline,
  options: ReadingOptions,
  memory = NO_MEMORY,
  meetText: string[] = [],
  inReports: string[] = [],
): ReadingRules {
  const { orderBy, where, onInvalid, lookups, prepare, unpivot } = pipeline;
  const declared = declaredColumns(pipeline, options);
  const made = [...Object.keys(prepare), options.fileColumn ?? '', unpivot?.name ?? '', unpivot?.value ?? ''];
  const key = pipeline.key.filter((name) => !hasName(made, name));
  const keep = unpivot?.keep.filter((name) => !hasName([options.fileColumn ?? ''], name)) ?? [];
  const expected = [
    ...[...key, ...keep, ...namesOf(declared), ...namesOf(memory.columns), ...orderBy],
    ...lookups.flatMap((lookup) => Object.keys(lookup.input)),
    ...Object.values(prepare).flatMap(wordsOf),
  ];
  const needed = [
    ...[...key, ...keep, ...orderBy, ...inReports],
    ...lookups.flatMap((lookup) => Object.keys(lookup.input)),
    ...wordsOf(where ?? ''),
  ];
  // `prepare` may choose among columns of which each file has one, so an expression that handles NULL does not count.
  const sources = Object.entries(prepare).filter(
    ([name, sql]) => hasName(needed, name) && !/coalesce|ifnull|null/i.test(sql),
  );
  needed.push(...sources.flatMap(([, sql]) => wordsOf(sql)));
  return {
    needed: new Set(needed.map((name) => name.toLowerCase())),
    options,
    declared,
    memory,
    key,
    required: needsSoundKeys(pipeline) && onInvalid === 'fail' && !where ? key : [],
    orderBy,
    expected: new Set(expected.map((name) => name.toLowerCase())),
    maxColumns: unpivot ? MAX_FIELDS : MAX_COLUMNS,
    unpivot: unpivot && {
      ...unpivot,
      keep,
      valueType: valueType(unpivot),
      refusesWords: onInvalid === 'fail',
      shape: shapeOfRows(pipeline),
    },
    meetText,
    times: new TimeReader([options.dateFormat ?? []].flat(), options.timeZone),
    nullValues: new Set(options.nullValues?.map((value) => String(value).trim())),
  };
}

export function withMemory(rules: ReadingRules, memory: Memory): ReadingRules {
  const expected = new Set([...rules.expected, ...memory.columns.map(({ name }) => name.toLowerCase())]);
  return { ...rules, memory, expected };
}

/** A refused file is tried again when this changes. It is part of the stored format. */
export function rulesHash(
  { key, orderBy, where, onInvalid, prepare, unpivot }: Pipeline,
  source: FilesSourceDefinition,
): string {
  const { pattern, columns, dateFormat, decimalSeparator, delimiter, encoding } = source;
  const first = { columns, dateFormat, decimalSeparator, delimiter, encoding };
  const later = READING_OPTIONS.filter((name) => !(name in first) && source[name] !== undefined).map((name) => [
    name,
    source[name],
  ]);
  return idOf(
    JSON.stringify([
      key,
      hashedOrder(orderBy),
      where,
      onInvalid,
      pattern,
      ...Object.values(first),
      ...later,
      ...Object.entries(prepare),
      ...(unpivot ? [unpivot] : []),
    ]),
  );
}
