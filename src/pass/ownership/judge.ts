/** Decides whose a table is. It reads nothing but its arguments. */
import type { Watermark } from '../../state/watermarks.js';
import { STOPS_AT_LOSS } from '../plan/remedies.js';

/** Another pipeline that has written the table. */
export interface Claim {
  pipeline: string;
  /** Undefined if only the table's own log tells of it. */
  watermark?: Watermark;
  updatedMs: number;
  /** Its file is there, and names the table. */
  isActive: boolean;
  /** Undefined if neither its state nor its file says. */
  onlyAppends: boolean | undefined;
  hasSameSource: boolean;
  hasSameDefinition: boolean;
  /** Whether it ran in this app. Unset if only the table's log tells of it, which the table's own proof then settles. */
  app?: 'same' | 'other' | 'unknown';
  /** It took the table over under the name that this pipeline has. */
  cameFromUs: boolean;
}

export interface Claimant {
  onlyAppends: boolean;
  /** When it last wrote the table, if it has. */
  updatedMs: number | undefined;
}

export interface Verdict {
  /** The claim whose state is this pipeline's, under an earlier name. */
  inherited?: Claim;
  /** Those that append to the table beside this pipeline. */
  sharers: Claim[];
  /** Those that keep this pipeline from writing, newest first. */
  rivals: Claim[];
}

export function judge(us: Claimant, claims: Claim[]): Verdict {
  const newestFirst = claims.toSorted((a, b) => b.updatedMs - a.updatedMs);
  const inherited = us.updatedMs === undefined ? findEarlierName(newestFirst) : undefined;
  const lastWriteMs = us.updatedMs ?? inherited?.updatedMs ?? -Infinity;
  const others = newestFirst.filter((claim) => claim !== inherited);
  const mayShare = (claim: Claim): boolean =>
    us.onlyAppends &&
    claim.onlyAppends !== false &&
    // If it is this pipeline after all, its rows would be appended twice.
    !(claim.app === 'unknown' && claim.hasSameSource && !claim.isActive && us.updatedMs === undefined && !inherited) &&
    !(claim.cameFromUs && claim.hasSameSource && !claim.isActive && us.updatedMs === undefined);
  // A pipeline that is gone, and wrote before we last did, has no say.
  const counts = (claim: Claim): boolean => claim.isActive || claim.updatedMs > lastWriteMs;
  return {
    inherited,
    sharers: others.filter((claim) => mayShare(claim) && (counts(claim) || !claim.hasSameSource)),
    rivals: others.filter((claim) => !mayShare(claim) && counts(claim)),
  };
}

/** From another folder, only the same definition proves a rename. Two pipelines must not take a table from each other in turn. */
function findEarlierName(newestFirst: Claim[]): Claim | undefined {
  const candidates = newestFirst.filter(
    ({ isActive, hasSameSource, hasSameDefinition, cameFromUs, app }) =>
      !isActive && hasSameSource && app !== 'other' && (hasSameDefinition || !(cameFromUs || app === 'unknown')),
  );
  return candidates.find((claim) => claim.hasSameDefinition) ?? candidates[0];
}

/** Why the table is not ours to write, with the remedy. `seize` is the command that takes it from a pipeline that is gone. */
export function describeConflict(
  table: string,
  { pipeline, isActive, hasSameSource, app }: Claim,
  seize: string,
): string {
  if (isActive) return describeActiveConflict(table, pipeline);
  const difference =
    app === 'other' ? 'in another app' : hasSameSource ? 'with another definition' : 'from another source';
  const ifRenamed =
    hasSameSource && app === 'unknown'
      ? 'If this is that pipeline, renamed and in a new folder, run it once without the edit. '
      : '';
  return (
    `${table} was last written by the pipeline ${pipeline}, ${difference}. If that still runs elsewhere, name another table. ${ifRenamed}` +
    `To take the table over, run ${seize}. ${STOPS_AT_LOSS}`
  );
}

export function describeActiveConflict(table: string, pipeline: string): string {
  return `${table} is a target of the pipeline ${pipeline} too, and only pipelines that all append can share a table. Name another table, or take it out of one of the two. With forEach, put a variable in the table's name.`;
}
