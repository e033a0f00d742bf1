import { render, type VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { linkTo, useAddress, type Address } from './address.js';
import { askIfReadOnly } from './api.js';
import { AssetView } from './asset.js';
import { ExplainView } from './explain.js';
import { GraphView } from './graph.js';
import { OverviewView } from './overview.js';
import { PipelineView } from './pipeline.js';
import { ReadOnly, useReadOnly } from './read-only.js';
import { ReportView } from './report.js';
import { ReviewView } from './review.js';
import { TimelineView } from './timeline.js';
import './style.css';

const TABS = { overview: 'Pipelines', report: 'Report', review: 'Review', graph: 'Graph' };

/** Each view, with the tab that it belongs under. */
const VIEWS = new Map<string, [view: (address: Address) => VNode, tab: keyof typeof TABS]>([
  ['overview', [OverviewView, 'overview']],
  ['pipeline', [PipelineView, 'overview']],
  ['explain', [ExplainView, 'overview']],
  ['report', [ReportView, 'report']],
  ['asset', [AssetView, 'report']],
  ['timeline', [TimelineView, 'report']],
  ['review', [ReviewView, 'review']],
  ['graph', [GraphView, 'graph']],
]);

function Page(): VNode {
  const address = useAddress();
  const [View, currentTab] = VIEWS.get(address.view) ?? [OverviewView, 'overview'];
  const isReadOnly = useReadOnly();
  const main = useRef<HTMLElement>(null);
  // As after loading a page, the keyboard and a screen reader start at the top of a new view.
  useEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [View]);
  return (
    <>
      <header>
        <b>Contextualizer</b>
        {isReadOnly && <span class="badge plain">Read-only</span>}
        <nav>
          {Object.entries(TABS).map(([tab, text]) => (
            <a href={linkTo(tab)} aria-current={tab === currentTab ? 'page' : undefined}>
              {text}
            </a>
          ))}
        </nav>
      </header>
      <main class="stack" tabIndex={-1} ref={main}>
        <View {...address} />
      </main>
    </>
  );
}

void askIfReadOnly().then((isReadOnly) =>
  render(
    <ReadOnly.Provider value={isReadOnly}>
      <Page />
    </ReadOnly.Provider>,
    document.getElementById('page') as HTMLElement,
  ),
);
