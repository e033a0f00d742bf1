import type { VNode } from 'preact';
import type { RecordedRun } from '../../pass/report.js';
import type { PipelineDetails } from '../../inspect/overview.js';
import { goTo, type Address } from './address.js';
import { pathOf } from './api.js';
import { Chart } from './chart.js';
import { Fields } from './fields.js';
import { AssetHealth } from './health.js';
import { useLoad } from './load.js';
import { Standing, State } from './overview.js';
import { Loaded, Title } from './parts.js';
import { PagedTable, Table } from './tables.js';
import { counted, timeText } from './text.js';

function Passes({ runs }: { runs: RecordedRun[] }): VNode {
  const oldestFirst = runs.toReversed();
  const failed = runs.filter(({ status }) => status === 'failed');
  const values = oldestFirst.map((run) => run.inserted + run.updated + run.deleted + run.repaired);
  return (
    <section class="card">
      <h2>Recent passes</h2>
      <Chart
        title={`Rows written by ${counted(runs.length, 'recent pass', 'recent passes')}`}
        type="bar"
        xTitle="Start of the pass (UTC)"
        yTitle="Rows written"
        labels={oldestFirst.map(({ startedAt }) => startedAt.slice(5, 16).replace('T', ' '))}
        series={[{ label: 'Rows written', colour: 'accent', values }]}
      />
      {failed.length > 0 && (
        <details>
          <summary>{counted(failed.length, 'pass', 'passes')} failed</summary>
          <Table
            label="Failed passes"
            stacks
            headings={['Start', 'Cause']}
            rows={failed.map((run) => [timeText(run.startedAt), run.error])}
          />
        </details>
      )}
    </section>
  );
}

function Places({ details: { source, targets, rejected = [] } }: { details: PipelineDetails }): VNode {
  const rows = targets.map(({ target, mode, version, partial }) => [
    partial ? `${target} (began part-way, and lacks older rows)` : target,
    mode,
    version ?? 'none',
  ]);
  return (
    <section class="card">
      <h2>Source and targets</h2>
      <p>
        The source is <code>{source}</code>.
      </p>
      <Table label="Targets" stacks headings={['Target', 'Mode', 'Version of the source']} rows={rows} />
      {rejected.length > 0 && (
        <>
          <h3>Files that cannot be read</h3>
          <PagedTable
            label="Files that cannot be read"
            name="offsetOfFiles"
            stacks
            headings={['File', 'Cause']}
            rows={rejected}
            cellsOf={({ file, error }) => [file, error]}
          />
        </>
      )}
    </section>
  );
}

export function PipelineView({ query }: Address): VNode {
  const pipeline = query.get('name') ?? '';
  const load = useLoad<PipelineDetails>(pathOf(['report'], { pipeline, format: 'json', health: 'false' }));
  return (
    <>
      <Title text={pipeline}>{load.data && <State overview={load.data} />}</Title>
      <Loaded load={load}>
        {(details) => (
          <>
            <div class="cards">
              <div class="card">
                <Standing overview={details} load={load} />
              </div>
              {details.runs.length > 0 && <Passes runs={details.runs} />}
            </div>
            {details.hasHealth && <AssetHealth pipeline={details.pipeline} query={query} />}
            {details.source !== null && <Places details={details} />}
            {details.key.length > 0 && (
              <section class="card">
                <h2>Explain a row</h2>
                <Fields
                  fields={details.key.map((name) => [name, ''])}
                  action="Explain"
                  onSubmit={(values) =>
                    goTo('explain', { pipeline, key: details.key.map((name, at) => `${name}=${values[at]}`) })
                  }
                />
              </section>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}
