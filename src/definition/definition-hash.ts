import { createHash } from 'node:crypto';
import type { Pipeline } from './pipeline.js';
import { retireColumnOf } from './retire.js';
import type { TargetDefinition } from './targets.js';

/** `orderBy` as stored hashes have it: one column is its name, and no list. */
export function hashedOrder(orderBy: string[]): string[] | string | undefined {
  return orderBy.length > 1 ? orderBy : orderBy[0];
}

/** Of the fields that decide what a target holds. It is part of the stored format. */
export function definitionHash(pipeline: Pipeline, target: TargetDefinition): string {
  const { key, orderBy, onInvalid, where, derive, rename, drop } = pipeline;
  // Line ends differ between checkouts of one file.
  const lookups = pipeline.lookups.map(({ name, query, input, output, many, none, match, repair, during }) => [
    [name, query.replaceAll('\r\n', '\n').trim(), input, output, many, none, match, repair],
    ...(during ? [[during.time, during.from, during.until]] : []),
  ]);
  // Left out when it is empty, so that a file without it keeps its hash.
  const prepare = Object.keys(pipeline.prepare).length > 0 ? [pipeline.prepare] : [];
  const retire = retireColumnOf(pipeline, target);
  return createHash('sha256')
    .update(
      JSON.stringify([
        target.mode,
        key,
        hashedOrder(orderBy),
        onInvalid,
        where,
        lookups,
        derive,
        rename,
        drop,
        ...prepare,
        ...(pipeline.unpivot ? [{ unpivot: pipeline.unpivot }] : []),
        ...(pipeline.edge?.keeps ?? []),
        ...(retire ? [{ retire }] : []),
      ]),
    )
    .digest('hex');
}
