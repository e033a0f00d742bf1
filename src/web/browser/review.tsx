import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { PipelineOverview } from '../../inspect/overview.js';
import { goTo, linkTo, type Address } from './address.js';
import { BulkAccept } from './bulk-accept.js';
import { useOverviews } from './overview.js';
import { Alert, Choice, Loaded, Title, Waiting } from './parts.js';
import { useReadOnly } from './read-only.js';
import { ReviewList } from './review-list.js';
import { acceptedIn, ReviewQueue, type QueueFilter, type Step } from './review-queue.js';
import { RunButton } from './run-button.js';
import { counted, valuesText } from './text.js';

const TYPING_PAUSE_MS = 300;

function stepText(step: Step): string {
  if (!step.value) return `Accepted ${counted(step.pairs.length, 'name')}.`;
  return `${acceptedIn(step) ? 'Accepted' : 'Rejected'} ${valuesText(step.value.input)} as ${valuesText(step.pairs.at(-1)?.as ?? {})}.`;
}

function useQueue(pipeline: string, filter: QueueFilter): ReviewQueue {
  const [, setChanges] = useState(0);
  const [queue] = useState(() => new ReviewQueue(pipeline, () => setChanges((count) => count + 1)));
  useEffect(() => {
    const timer = setTimeout(
      () => {
        // The back button then returns to this search, without a stop at every letter.
        history.replaceState(
          null,
          '',
          linkTo('review', { pipeline, lookup: filter.lookup, search: filter.search || null }),
        );
        queue.restart(filter);
      },
      queue.length > 0 || filter.search ? TYPING_PAUSE_MS : 0,
    );
    return () => clearTimeout(timer);
  }, [filter]);
  useEffect(() => {
    const warn = (event: Event): void => void (queue.unsaved > 0 && event.preventDefault());
    addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, []);
  return queue;
}

function Review({
  pipeline,
  all,
  query,
}: {
  pipeline: string;
  all: PipelineOverview[];
  query: URLSearchParams;
}): VNode {
  const [filter, setFilter] = useState({ search: query.get('search') ?? '', lookup: query.get('lookup') });
  const queue = useQueue(pipeline, filter);
  const isReadOnly = useReadOnly();
  const lookups = all.find((each) => each.pipeline === pipeline)?.lookups.map(({ lookup }) => lookup) ?? [];
  const [lastStep, { total, rows }] = [queue.steps.at(-1), queue.open];
  return (
    <>
      <div class="row">
        <Choice
          label="Pipeline"
          value={pipeline}
          options={[...new Set([...all.map((each) => each.pipeline), pipeline])].map((name) => [name, name])}
          onChoose={(other) => goTo('review', { pipeline: other })}
        />
        {lookups.length > 1 && (
          <Choice
            label="Lookup"
            value={filter.lookup ?? ''}
            options={[['', 'All'], ...lookups.map((name): [string, string] => [name, name])]}
            onChoose={(lookup) => setFilter({ ...filter, lookup: lookup || null })}
          />
        )}
        <label>
          Search
          <input
            type="search"
            value={filter.search}
            onInput={(event) => setFilter({ ...filter, search: event.currentTarget.value })}
          />
        </label>
        <RunButton pipeline={pipeline} after={() => queue.whenSaved()} onEnd={() => queue.restart()} />
      </div>
      {!isReadOnly && <BulkAccept key={JSON.stringify(filter)} queue={queue} filter={filter} />}
      <div class="bar">
        <div class="title">
          <p role="status">
            {(queue.length > 0 || !queue.hasMore) && (
              <b>
                {counted(total, 'name')} open, in {counted(rows, 'row')}.{' '}
              </b>
            )}
            {lastStep && `${stepText(lastStep)} Rows follow at the next pass.`}
            {queue.unsaved > 0 && (
              <span class="muted" aria-hidden="true">
                {' '}
                Saving…
              </span>
            )}
          </p>
          {lastStep && <button onClick={() => queue.undo(lastStep)}>Undo the last</button>}
        </div>
        {queue.error !== undefined && (
          <div class="title">
            <Alert message={queue.error} />
            <button onClick={() => queue.recover()}>Reload the list</button>
          </div>
        )}
      </div>
      <p class="muted keys">
        <kbd>J</kbd> <kbd>K</kbd> move,{' '}
        {!isReadOnly && (
          <>
            <kbd>A</kbd> accept, <kbd>1</kbd>–<kbd>3</kbd> accept that suggestion, <kbd>R</kbd> reject, <kbd>U</kbd>{' '}
            undo,{' '}
          </>
        )}
        <kbd>/</kbd> search
      </p>
      {queue.values.length > 0 ? (
        <ReviewList queue={queue} showsLookup={lookups.length > 1} />
      ) : (
        queue.hasMore && <Waiting text="Looking for suggestions…" />
      )}
    </>
  );
}

export function ReviewView({ query }: Address): VNode {
  const load = useOverviews();
  const title = useReadOnly() ? 'Unmatched names' : 'Review unmatched names';
  const all = load.data?.filter(({ lookups }) => lookups.length > 0) ?? [];
  const pipeline = query.get('pipeline') ?? all.toSorted((a, b) => b.unmatchedCount - a.unmatchedCount)[0]?.pipeline;
  return (
    <>
      <Title text={title} />
      {pipeline === undefined ? (
        <Loaded load={load}>{() => <p>No pipeline has a lookup, so there is nothing to review.</p>}</Loaded>
      ) : (
        <Review key={`${pipeline} ${query}`} pipeline={pipeline} all={all} query={query} />
      )}
    </>
  );
}
