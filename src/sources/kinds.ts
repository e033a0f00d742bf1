import type { SourceDefinition } from '../definition/sources/index.js';
import type { Source, SourceContext, SourceKind } from './source.js';

/** Each kind is loaded only when a pipeline has it, for a quick start. */
const SOURCE_KINDS: Record<SourceDefinition['type'], () => Promise<SourceKind<SourceDefinition>>> = {
  delta: () => import('./delta-source.js'),
  sql: () => import('./sql-source.js'),
  files: () => import('./files/files-source.js'),
};

export async function sourceOf(context: SourceContext): Promise<Source> {
  const { source } = context.pipeline;
  return (await SOURCE_KINDS[source.type]()).openSource(context, source);
}
