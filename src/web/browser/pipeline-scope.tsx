/** The choice of a pipeline, a lookup and a search, which the review and the decisions share. */
import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import type { PipelineOverview } from '../../inspect/overview.js';
import { amend, choose, goTo, type Address } from './address.js';
import { pathOf } from './api.js';
import { Choice, Search } from './fields.js';
import { useLoad } from './load.js';
import { Loaded } from './parts.js';

export interface Scope {
  pipeline: string;
  filter: { lookup: string | null; search: string | null };
  showsLookup: boolean;
  /** The controls that choose it. */
  fields: VNode;
  query: URLSearchParams;
}

export function PipelineScope(props: Address & { children(scope: Scope): ComponentChildren }): VNode {
  const { view, query, children } = props;
  const load = useLoad<PipelineOverview[]>(pathOf(['report'], { format: 'json' }), { key: 'lookups', isStatic: true });
  const all = load.data?.filter(({ lookups }) => lookups.length > 0) ?? [];
  const pipeline = query.get('pipeline') ?? all.toSorted((a, b) => b.unmatchedCount - a.unmatchedCount)[0]?.pipeline;
  useLayoutEffect(
    () => void (pipeline === undefined || query.has('pipeline') || amend({ pipeline })),
    [pipeline, query],
  );
  if (pipeline === undefined)
    return <Loaded load={load}>{() => <p>No pipeline has a lookup, so there are no names to decide.</p>}</Loaded>;

  const lookups = all.find((each) => each.pipeline === pipeline)?.lookups.map(({ lookup }) => lookup) ?? [];
  const filter = { lookup: query.get('lookup'), search: query.get('search') };
  const fields = (
    <>
      <Choice
        label="Pipeline"
        value={pipeline}
        options={all.map((each) => [each.pipeline, each.pipeline])}
        onChoose={(other) => goTo(view, { pipeline: other })}
      />
      {lookups.length > 1 && (
        <Choice
          label="Lookup"
          value={filter.lookup ?? ''}
          options={[['', 'All'], ...lookups.map((name): [string, string] => [name, name])]}
          onChoose={(lookup) => choose({ lookup: lookup || null })}
        />
      )}
      <Search label="Search" query={query} />
    </>
  );
  return <>{children({ pipeline, filter, showsLookup: lookups.length > 1, fields, query })}</>;
}
