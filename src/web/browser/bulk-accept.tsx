import { useMutation } from '@tanstack/preact-query';
import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import type { DecisionReport } from '../../review/decide.js';
import { pathOf, post } from './api.js';
import { deciding } from './changes.js';
import { DecideButton } from './fields.js';
import { useKeptFocus } from './focus.js';
import { send, submit, useWrites } from './outbox.js';
import { Alert, Waiting } from './parts.js';
import type { Scope } from './pipeline-scope.js';
import { PagedTable } from './tables.js';
import { counted, numberText, percent, valuesText } from './text.js';

/** Accepts exactly the pairs that its preview showed. `passes` counts those that the view has run. */
export function BulkAccept({
  pipeline,
  filter,
  passes,
}: Pick<Scope, 'pipeline' | 'filter'> & { passes: number }): VNode {
  const {
    data: preview,
    error,
    isPending,
    mutate,
    reset,
  } = useMutation({
    async mutationFn(minPercent: number) {
      await send();
      return post<DecisionReport>(pathOf(['pipelines', pipeline, 'decisions']), {
        minScore: Math.round(minPercent * 10) / 1000,
        search: filter.search ?? undefined,
        lookup: filter.lookup ?? undefined,
        dryRun: true,
      });
    },
  });
  // A preview goes with anything that it rests on.
  useLayoutEffect(reset, [useWrites(pipeline).at(-1), filter.search, filter.lookup, passes]);
  const whole = useKeptFocus<HTMLDetailsElement>('summary');

  function accept({ decisions }: DecisionReport): void {
    const changes = decisions.map(({ as, method, score, before, ...value }) =>
      deciding(value, before, { decision: 'accept', as, method, score }),
    );
    void submit(pipeline, `accept ${counted(changes.length, 'name')} at once`, changes);
  }

  return (
    <details class="card" ref={whole}>
      <summary>Accept many at once</summary>
      <div class="stack">
        <p class="muted">
          This takes each best suggestion with at least this match and no close rival, among the names that the search
          finds.
        </p>
        <form
          class="row"
          onSubmit={(event) => {
            event.preventDefault();
            if (!isPending) mutate(Number(new FormData(event.currentTarget).get('percent')));
          }}
        >
          <label>
            Least match (%)
            <input
              name="percent"
              type="number"
              min={1}
              max={100}
              step={0.1}
              defaultValue="90"
              required
              onInput={reset}
            />
          </label>
          <button aria-disabled={isPending}>Preview</button>
        </form>
        {isPending && <Waiting text="Working out every suggestion…" />}
        <Alert message={error?.message} />
        {preview?.accepted === 0 && <p role="status">No suggestion is that good.</p>}
        {preview && preview.accepted > 0 && (
          <>
            <div class="row pager">
              <DecideButton class="primary" onPress={() => accept(preview)}>
                Accept {counted(preview.accepted, 'name')}
              </DecideButton>
              <span role="status">
                That links {counted(preview.rows, 'row')}. The weakest matches are listed first.
              </span>
            </div>
            <PagedTable
              label="Preview"
              stacks
              name="offsetOfPreview"
              headings={['Name', 'Stands for', 'Match', 'Rows']}
              rows={preview.decisions.toSorted((a, b) => (a.score ?? 0) - (b.score ?? 0))}
              cellsOf={({ input, as, score, rows }) => [
                valuesText(input),
                valuesText(as),
                percent(score ?? 0),
                numberText(rows),
              ]}
            />
          </>
        )}
      </div>
    </details>
  );
}
