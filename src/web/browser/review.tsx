import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { QueuePage } from '../../review/queue.js';
import type { Address } from './address.js';
import { pathOf } from './api.js';
import { BulkAccept } from './bulk-accept.js';
import { useLoad, type Load } from './load.js';
import { Loaded, Title } from './parts.js';
import { PipelineScope, type Scope } from './pipeline-scope.js';
import { useReadOnly } from './read-only.js';
import { NAMES_PER_PAGE, ReviewList } from './review-list.js';
import { RunButton } from './run-button.js';
import { counted } from './text.js';
import { LastDecision } from './writes.js';

/** `since` is no part of the key, since it only keeps in place what has been fetched already. */
function usePage({ pipeline, filter }: Scope, from: string | null | undefined, since?: number): Load<QueuePage> {
  const choices = { ...filter, from, limit: String(NAMES_PER_PAGE) };
  const parts = ['pipelines', pipeline, 'queue'];
  const [path, key] =
    from === undefined ? [] : [pathOf(parts, { ...choices, since: since?.toString() }), pathOf(parts, choices)];
  return useLoad(path, { key });
}

/** A name that is accepted after `since`, which is when the review was opened, keeps its place in the list. */
function useQueue(scope: Scope): { load: Load<QueuePage>; since: number } {
  const [opened, setOpened] = useState<{ pipeline: string; since: number }>();
  const since = opened?.pipeline === scope.pipeline ? opened.since : undefined;
  const load = usePage(scope, scope.query.get('from'), since);
  const page = load.isEarlier ? undefined : load.data;
  useLayoutEffect(() => {
    if (page && since === undefined) setOpened({ pipeline: scope.pipeline, since: page.asOf });
  }, [page]);
  // The next page is fetched ahead, so that no key is lost at the end of this one.
  usePage(scope, page?.next, since ?? page?.asOf);
  return { load, since: since ?? Infinity };
}

function Keys(): VNode {
  return (
    <p class="muted keys">
      <kbd>J</kbd> <kbd>K</kbd> move,{' '}
      {!useReadOnly() && (
        <>
          <kbd>A</kbd> accept, <kbd>1</kbd>–<kbd>3</kbd> accept that suggestion, <kbd>R</kbd> reject, <kbd>T</kbd> type
          a name, <kbd>U</kbd> undo,{' '}
        </>
      )}
      <kbd>/</kbd> search
    </p>
  );
}

function Review({ scope }: { scope: Scope }): VNode {
  const { pipeline, filter, fields } = scope;
  const { load, since } = useQueue(scope);
  const [passes, setPasses] = useState(0);
  const isReadOnly = useReadOnly();
  return (
    <>
      <div class="row">
        {fields}
        <RunButton key={pipeline} pipeline={pipeline} load={load} onEnd={() => setPasses((count) => count + 1)} />
      </div>
      {!isReadOnly && <BulkAccept key={pipeline} pipeline={pipeline} filter={filter} passes={passes} />}
      <Loaded load={load} waitingText="Looking for suggestions…">
        {(page) => (
          <>
            <div class="bar title">
              <p role="status">
                <b>
                  {counted(page.total, 'name')} open, in {counted(page.rows, 'row')}.
                </b>{' '}
                {page.waiting > 0 &&
                  `${counted(page.waiting, 'accepted name waits', 'accepted names wait')} for the next pass.`}
              </p>
              <LastDecision pipeline={pipeline} />
            </div>
            {page.values.length > 0 && <Keys />}
            <ReviewList scope={scope} load={load} page={page} since={since} />
          </>
        )}
      </Loaded>
    </>
  );
}

export function ReviewView(address: Address): VNode {
  return (
    <>
      <Title text={useReadOnly() ? 'Unmatched names' : 'Review unmatched names'} />
      <PipelineScope {...address}>{(scope) => <Review scope={scope} />}</PipelineScope>
    </>
  );
}
