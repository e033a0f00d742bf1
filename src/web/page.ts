import { createHash } from 'node:crypto';
import { loadPipeline, loadPipelines } from '../definition/load.js';
import type { Pipeline } from '../definition/pipeline.js';
import { messageOf, UsageError } from '../errors.js';
import { runHistoryOf, withSession } from '../pass/session.js';
import { assetHealth, healthCsv } from '../reports/health.js';
import { pipelineStatus } from '../reports/status.js';
import { summarizeMatches } from '../reports/unmatched.js';
import type { Runtime } from '../runtime/runtime.js';
import { Html, markup } from '../reports/html.js';
import { SCRIPT, STYLE } from './page-assets.js';
import type { Reply } from './reply.js';
import { periodIn } from './report-routes.js';
import {
  alert,
  explainSection,
  healthSection,
  matchesSection,
  MAX_ROWS_SHOWN,
  runsSection,
  statusSection,
} from './sections.js';

const RUNS_SHOWN = 50;

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

const HEADERS = {
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'content-security-policy': `default-src 'none'; script-src ${hashOf(SCRIPT)}; style-src ${hashOf(STYLE)}; connect-src 'self'; form-action 'self'; frame-ancestors 'none'`,
};

/** The page for all pipelines, or for `pipeline`; with `format=csv`, that pipeline's asset health. */
export async function renderReport(runtime: Runtime, query: URLSearchParams): Promise<Reply> {
  const name = query.get('pipeline');
  if (query.get('format') === 'csv') {
    if (name === null) throw new UsageError('Name the pipeline, with pipeline=NAME.');
    const pipeline = await loadPipeline(runtime, name);
    const body = healthCsv(await withSession(runtime, pipeline, (session) => assetHealth(session, periodIn(query))));
    return {
      status: 200,
      headers: {
        ...HEADERS,
        'content-type': 'text/csv; charset=utf-8',
        'content-disposition': `attachment; filename="${pipeline.name}.csv"`,
      },
      body,
    };
  }
  const { pipelines, problems } = await loadPipelines(runtime, name === null ? [] : [name]);
  const sections = problems.map(
    (problem) => markup`<section><h2>${problem.name}</h2>${alert(problem.message)}</section>`,
  );
  for (const pipeline of pipelines) sections.push(await pipelineSection(runtime, pipeline, query));
  const page = markup`<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
    <title>Contextualizer</title><style>${new Html(STYLE)}</style><script>${new Html(SCRIPT)}</script><main><h1>Contextualizer</h1>${sections}</main></html>`;
  return { status: 200, headers: { ...HEADERS, 'content-type': 'text/html; charset=utf-8' }, body: page.text };
}

/** A part that cannot be read shows its error, and the rest of the page still appears. */
async function pipelineSection(runtime: Runtime, pipeline: Pipeline, query: URLSearchParams): Promise<Html> {
  const { name, key, report } = pipeline;
  const failed = (error: unknown): Html | false => alert(runtime.redact(messageOf(error)));
  const status = statusSection(await pipelineStatus(runtime, pipeline));
  const parts = await withSession(runtime, pipeline, async (session) => [
    await runHistoryOf(session).recent(RUNS_SHOWN).then(runsSection, failed),
    await summarizeMatches(session, MAX_ROWS_SHOWN).then(matchesSection, failed),
    report && (await assetHealth(session, periodIn(query)).then((health) => healthSection(name, health), failed)),
  ]).catch(failed);
  return markup`<section><h2>${name}</h2>${status}${parts}${key.length > 0 && explainSection(name, key)}</section>`;
}
