/** A row's way from the source to the target, in words. */
import type { VNode } from 'preact';
import type { Explanation, LookupExplanation } from '../../inspect/explain.js';
import { timingText } from '../../inspect/timing-text.js';
import { linkTo, type Address } from './address.js';
import { pathOf } from './api.js';
import { useLoad } from './load.js';
import { Loaded, Properties, Title } from './parts.js';
import { Table } from './tables.js';
import { cellText, counted, madeText, valuesText, valueText } from './text.js';

function inWords(rows: object[]): VNode {
  const pairs = rows.map((row) => Object.entries(row).map(([name, value]) => `${name} = ${valueText(value)}`));
  return <b>{pairs.map((each) => each.join(', ')).join('; ') || 'nothing'}</b>;
}

function LookupStep({ pipeline, step }: { pipeline: string; step: LookupExplanation }): VNode {
  const { lookup, input, answers, answersNow, changed, during, decision } = step;
  const [answer] = Object.values(answersNow[0] ?? {});
  const aboutInput = { pipeline, lookup, search: valuesText(input) };
  return (
    <li>
      <p>
        The lookup {lookup} asked the graph about {inWords([input])}.{' '}
        {decision && (
          <>
            That is no name of the graph, but it was accepted as {inWords([decision.as])} {madeText(decision)}.{' '}
          </>
        )}
        {changed ? 'At the last pass, the answer was' : 'The answer is'} {inWords(answers)}.
        {during && ` ${timingText(during.time, during.stored)}`}
        {changed && <> It is now {inWords(answersNow)}.</>}
        {changed && during && ` ${timingText(during.time, during.now)}`}
      </p>
      <p class="row">
        {decision && <a href={linkTo('decisions', aboutInput)}>Show the decision</a>}
        {answersNow.length === 0 && (
          <a href={linkTo('review', { ...aboutInput, search: Object.values(input).join(' ') })}>
            Review {valuesText(input)}
          </a>
        )}
        {typeof answer === 'string' && <a href={linkTo('graph', { name: answer })}>Show {answer} in the graph</a>}
      </p>
    </li>
  );
}

function Steps({ explanation }: { explanation: Explanation }): VNode {
  const { pipeline, version, sourceRow, filteredOut, lookups, target, written, quarantineReasons } = explanation;
  return (
    <ol class="card steps">
      <li>
        <p>
          At version {version}, the source of <a href={linkTo('pipeline', { name: pipeline })}>{pipeline}</a> has this
          row:
        </p>
        <Properties row={sourceRow} />
      </li>
      {filteredOut && (
        <li>
          The pipeline's <code>where</code> leaves it out.
        </li>
      )}
      {lookups.map((step) => (
        <LookupStep pipeline={pipeline} step={step} />
      ))}
      {quarantineReasons.map((reason) => (
        <li>It is in quarantine: {reason}</li>
      ))}
      <li>
        <p>
          {target} holds {counted(written.length, 'row')} for it.
        </p>
        {written[0] && (
          <Table
            label="Stored rows"
            stacks
            headings={Object.keys(written[0])}
            rows={written.map((row) => Object.values(row).map(cellText))}
          />
        )}
      </li>
    </ol>
  );
}

export function ExplainView({ query }: Address): VNode {
  const key = query.getAll('key');
  const load = useLoad<Explanation>(pathOf(['pipelines', query.get('pipeline') ?? '', 'explain'], { key }));
  return (
    <>
      <Title text={`The row ${key.join(', ')}`} />
      <Loaded load={load}>{(explanation) => <Steps explanation={explanation} />}</Loaded>
    </>
  );
}
