/** The stored decisions of a pipeline, to be found, changed and undone. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { DecisionPage } from '../../review/list-decisions.js';
import { choose, offsetIn, type Address } from './address.js';
import { pathOf } from './api.js';
import { acceptedAmong, idOf, isSameName } from './changes.js';
import { deciderOf } from './decide.js';
import { Choice, DecideButton } from './fields.js';
import { useKeptFocus } from './focus.js';
import { useLoad, type Load } from './load.js';
import { NameField } from './name-field.js';
import { outlookOf, useWrites } from './outbox.js';
import { Download, Loaded, Title } from './parts.js';
import { PipelineScope, type Scope } from './pipeline-scope.js';
import { useReadOnly } from './read-only.js';
import { Pager, ROWS_PER_PAGE } from './tables.js';
import { counted, madeText, percent, valuesText } from './text.js';
import { LastDecision } from './writes.js';

const NEWEST_FIRST = 'decidedAt desc';
const SORTS: [sort: string, text: string][] = [
  [NEWEST_FIRST, 'Newest first'],
  ['decidedAt asc', 'Oldest first'],
  ['score asc', 'Weakest match first'],
  ['score desc', 'Best match first'],
  ['rows desc', 'Most rows first'],
];

interface RowProps {
  scope: Scope;
  load: Load<DecisionPage>;
  row: DecisionPage['decisions'][number];
}

function DecisionRow({ scope: { pipeline, showsLookup }, load, row }: RowProps): VNode {
  const { decisions, problem } = outlookOf(row, useWrites(pipeline), load);
  const decided =
    decisions.find(({ as }) => isSameName(as, row.as)) ??
    (row.decision === 'accept' ? acceptedAmong(decisions) : undefined);
  const [isChanging, setChanging] = useState(false);
  const [whole, isReadOnly] = [useKeptFocus<HTMLLIElement>('button'), useReadOnly()];
  const { decide, forget } = deciderOf(pipeline, row, decisions);
  const name = valuesText(row.input);
  return (
    <li class="item" tabIndex={-1} ref={whole}>
      <div>
        <code class="value">{name}</code>
        <p class="muted">
          {counted(row.rows, 'row')}
          {showsLookup && `, lookup ${row.lookup}`}
        </p>
      </div>
      <div class="stack">
        {!decided && <p class="muted">Undone</p>}
        {decided && (
          <div class="suggestion">
            <div>
              <span class={decided.decision === 'accept' ? 'badge good' : 'badge bad'}>
                {decided.decision === 'accept' ? 'Accepted as' : 'Rejected'}
              </span>{' '}
              <code>{valuesText(decided.as)}</code>{' '}
              {decided.score !== null && <span class="badge plain">{percent(decided.score)} match</span>}
              <p class="muted">Decided {madeText(decided)}</p>
            </div>
            {!isReadOnly && !isChanging && (
              <div class="row">
                <DecideButton aria-label={`Change: ${name}`} onPress={() => setChanging(true)}>
                  Change
                </DecideButton>
                <DecideButton aria-label={`Undo: ${name}`} onPress={() => void forget(decided)}>
                  Undo
                </DecideButton>
              </div>
            )}
          </div>
        )}
        {isChanging && (
          <NameField
            pipeline={pipeline}
            lookup={row.lookup}
            onChoose={(as) => void decide('accept', as).then((isStored) => setChanging(!isStored))}
            onCancel={() => setChanging(false)}
          />
        )}
        {problem && <p class="alert">{problem}</p>}
      </div>
    </li>
  );
}

/** An accepted value keeps its row, and so the focus, when its name is changed. */
const keyOf = (row: RowProps['row']): string => idOf(row) + (row.decision === 'accept' ? '' : JSON.stringify(row.as));

function DecisionList({
  page: { total, decisions },
  scope,
  load,
}: Omit<RowProps, 'row'> & { page: DecisionPage }): VNode {
  return (
    <>
      <div class="bar title">
        <p role="status">
          <b>{`${counted(total, 'decision')}${scope.filter.search ? ' found' : ''}.`}</b>
        </p>
        <LastDecision pipeline={scope.pipeline} />
      </div>
      <ol
        class="queue"
        aria-label="Decisions"
        hidden={decisions.length === 0}
        ref={useKeptFocus<HTMLOListElement>('.item')}
      >
        {decisions.map((row) => (
          <DecisionRow key={keyOf(row)} scope={scope} load={load} row={row} />
        ))}
      </ol>
      <Pager first={offsetIn(scope.query)} size={ROWS_PER_PAGE} total={total} />
    </>
  );
}

function Decisions({ scope }: { scope: Scope }): VNode {
  const { pipeline, filter, fields, query } = scope;
  const sort = query.get('sort') ?? NEWEST_FIRST;
  const pathFor = (rest: Record<string, string>): string =>
    pathOf(['pipelines', pipeline, 'decisions'], { ...filter, sort, ...rest });
  const load = useLoad<DecisionPage>(
    pathFor({ format: 'page', offset: `${offsetIn(query)}`, limit: `${ROWS_PER_PAGE}` }),
  );
  return (
    <>
      <div class="row">
        {fields}
        <Choice label="Order" value={sort} options={SORTS} onChoose={(other) => choose({ sort: other })} />
        <Download text="Download CSV" path={pathFor({ format: 'csv' })} fileName={`${pipeline}-decisions.csv`} />
      </div>
      <Loaded load={load}>{(page) => <DecisionList scope={scope} load={load} page={page} />}</Loaded>
    </>
  );
}

export function DecisionsView(address: Address): VNode {
  return (
    <>
      <Title text="Decisions" />
      <PipelineScope {...address}>{(scope) => <Decisions scope={scope} />}</PipelineScope>
    </>
  );
}
