import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { DecisionReport } from '../../review/decide.js';
import { messageOf, pathOf, post } from './api.js';
import { Alert, PagedTable, Waiting } from './parts.js';
import type { QueueFilter, ReviewQueue } from './review-queue.js';
import { counted, numberText, percent, valuesText } from './text.js';

/** Accepts exactly the pairs that its preview showed. */
export function BulkAccept({ queue, filter }: { queue: ReviewQueue; filter: QueueFilter }): VNode {
  const [{ preview, error, isWorking }, setState] = useState<{
    preview?: DecisionReport;
    error?: string;
    isWorking?: boolean;
  }>({});

  // A preview from before a decision could overturn it.
  useEffect(() => setState({}), [queue.steps]);

  async function showPreview(minPercent: number): Promise<void> {
    if (isWorking) return;
    setState({ isWorking: true });
    await queue.whenSaved();
    const { steps } = queue;
    const body = {
      minScore: Math.round(minPercent * 10) / 1000,
      search: filter.search,
      lookup: filter.lookup ?? undefined,
      dryRun: true,
    };
    await post<DecisionReport>(pathOf(['pipelines', queue.pipeline, 'decisions']), body).then(
      (report) => setState(steps === queue.steps ? { preview: report } : {}),
      (cause: unknown) => setState({ error: messageOf(cause) }),
    );
  }

  function accept({ decisions }: DecisionReport): void {
    queue.decide({ pairs: decisions.map(({ decision, lookup, input, as }) => ({ decision, lookup, input, as })) });
    setState({});
  }

  return (
    <details class="card">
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
            void showPreview(Number(new FormData(event.currentTarget).get('percent')));
          }}
        >
          <label>
            Least match (%)
            <input name="percent" type="number" min={1} max={100} step={0.1} defaultValue="90" required />
          </label>
          <button aria-disabled={isWorking}>Preview</button>
        </form>
        {isWorking && <Waiting text="Working out every suggestion…" />}
        <Alert message={error} />
        {preview?.accepted === 0 && <p role="status">No suggestion is that good.</p>}
        {preview && preview.accepted > 0 && (
          <>
            <div class="row">
              <button class="primary" onClick={() => accept(preview)}>
                Accept {counted(preview.accepted, 'name')}
              </button>
              <span role="status">
                That links {counted(preview.rows, 'row')}. The weakest matches are listed first.
              </span>
            </div>
            <PagedTable
              label="Preview"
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
