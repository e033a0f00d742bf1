import type { Work } from '../plan/steps.js';
import type { StepContext } from '../open-target.js';
import type { Job } from '../options.js';
import type { SourceInput } from '../step/read.js';
import { jobId } from './job.js';

/** The job to which a step is left, if it has more shards than its plan allows. */
export function jobFor(context: StepContext, step: Work, input: SourceInput): Job | undefined {
  const { pipeline, definition, options } = context;
  const { end, limits, shardCount: shards } = input;
  if (shards <= (step.maxShards ?? Infinity)) return undefined;
  const from = step.action === 'apply' ? step.from : end.version + 1;
  const changes = 'parts' in input ? undefined : { from, parts: input.changeParts.length + input.sourceParts.length };
  return {
    id: jobId(context, end, { changes }),
    pipeline: pipeline.name,
    target: pipeline.targets.indexOf(definition),
    version: end.version,
    shards,
    shardBytes: limits.maxFileBytes,
    shardMemoryBytes: limits.maxDecodedBytes,
    changes,
    replaces: step.action === 'load' && step.replaces,
    allowLoss: options.allowLoss,
  };
}
