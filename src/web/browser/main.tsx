import { QueryClientProvider } from '@tanstack/preact-query';
import { render, type VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { linkTo, useAddress, type Address, type Choices } from './address.js';
import { askIfReadOnly } from './api.js';
import { AssetView } from './asset.js';
import { DecisionsView } from './decisions.js';
import { ExplainView } from './explain.js';
import { GraphView } from './graph.js';
import { client } from './load.js';
import { OverviewView } from './overview.js';
import { PipelineView } from './pipeline.js';
import { ReadOnly, useReadOnly } from './read-only.js';
import { ReportView } from './report.js';
import { ReviewView } from './review.js';
import { TimelineView } from './timeline.js';
import { Outbox } from './writes.js';
import './style.css';

const TABS = { overview: 'Pipelines', report: 'Report', review: 'Review', decisions: 'Decisions', graph: 'Graph' };

/** Each view, with the tab that it belongs under. */
const VIEWS = new Map<string, [view: (address: Address) => VNode, tab: keyof typeof TABS]>([
  ['overview', [OverviewView, 'overview']],
  ['pipeline', [PipelineView, 'overview']],
  ['explain', [ExplainView, 'overview']],
  ['report', [ReportView, 'report']],
  ['asset', [AssetView, 'report']],
  ['timeline', [TimelineView, 'report']],
  ['review', [ReviewView, 'review']],
  ['decisions', [DecisionsView, 'decisions']],
  ['graph', [GraphView, 'graph']],
]);

function Page(): VNode {
  const address = useAddress();
  const [View, currentTab] = VIEWS.get(address.view) ?? [OverviewView, 'overview'];
  const isReadOnly = useReadOnly();
  const main = useRef<HTMLElement>(null);
  // As after loading a page, the keyboard and a screen reader start at the top of a new view.
  useLayoutEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [View]);
  // The review and its decisions are of one pipeline.
  const choicesOf = (tab: string): Choices =>
    [tab, currentTab].every((each) => ['review', 'decisions'].includes(each))
      ? { pipeline: address.query.get('pipeline') }
      : {};
  return (
    <>
      <header>
        <b>Contextualizer</b>
        {isReadOnly && <span class="badge plain">Read-only</span>}
        <nav>
          {Object.entries(TABS).map(([tab, text]) => (
            <a href={linkTo(tab, choicesOf(tab))} aria-current={tab === currentTab ? 'page' : undefined}>
              {text}
            </a>
          ))}
        </nav>
      </header>
      <main class="stack" tabIndex={-1} ref={main}>
        <View {...address} />
      </main>
      <Outbox />
    </>
  );
}

void askIfReadOnly().then((isReadOnly) =>
  render(
    <ReadOnly.Provider value={isReadOnly}>
      <QueryClientProvider client={client}>
        <Page />
      </QueryClientProvider>
    </ReadOnly.Provider>,
    document.getElementById('page') as HTMLElement,
  ),
);
