/**
 * The page, and the data of its first views. In Azure every request needs a key, which a browser cannot send for a
 * script or a style sheet, so both are inside the one reply.
 */
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { loadPipeline, loadPipelines } from '../definition/load.js';
import { packagePath } from '../runtime/package-files.js';
import { ContextualizerError, UsageError } from '../errors.js';
import { withSession } from '../pass/session.js';
import { assetHealth, healthCsv, pageOfHealth, type HealthPageChoice } from '../reports/health.js';
import { allOverviews, pipelineDetails } from '../inspect/overview.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Reply } from './reply.js';
import { periodIn } from './report-routes.js';
import { countIn, csvReply, json, reply, type RouteRequest } from './route.js';

const DEFAULT_PAGE_SIZE = 100;

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

function readBuilt(name: string): string {
  const path = packagePath(`dist/page/${name}`);
  if (!existsSync(path)) throw new ContextualizerError(`The page needs ${path}. Run "npm run build".`);
  return readFileSync(path, 'utf8');
}

function page(): Reply {
  const [script, style] = [readBuilt('main.js'), readBuilt('main.css')];
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  // The empty icon keeps the browser from asking for one.
  const html = `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Contextualizer</title><link rel="icon" href="data:,"><style>${style}</style></head>
<body><noscript>This page needs JavaScript. Without it, add format=json to its address.</noscript>
<div id="page"></div><script>${script}</script></body></html>`;
  return reply(200, 'text/html; charset=utf-8', html, {
    'content-security-policy': policy.join('; '),
    'referrer-policy': 'no-referrer',
  });
}

function pageIn(query: URLSearchParams): HealthPageChoice {
  return {
    asset: query.get('noAsset') === 'true' ? null : (query.get('asset') ?? undefined),
    offset: countIn(query, 'offset') ?? 0,
    limit: countIn(query, 'limit') ?? DEFAULT_PAGE_SIZE,
  };
}

export async function pageRoute(runtime: Runtime, { url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const [name, format, period] = [query.get('pipeline'), query.get('format'), periodIn(query)];
  if (format === 'json') {
    if (name === null) return json(200, await allOverviews(runtime));
    return json(200, await pipelineDetails(runtime, name, query.get('health') === 'false' ? undefined : period));
  }
  if (format === 'csv' || format === 'health') {
    if (name === null) throw new UsageError('Name the pipeline, with pipeline=NAME.');
    const pipeline = await loadPipeline(runtime, name);
    if (format === 'health')
      return json(200, await withSession(runtime, pipeline, (session) => pageOfHealth(session, period, pageIn(query))));
    const health = await withSession(runtime, pipeline, (session) => assetHealth(session, period));
    return csvReply(pipeline.name, healthCsv(health));
  }
  // A link to a pipeline that does not exist gets its 404.
  if (name !== null) await loadPipelines(runtime, [name]);
  return page();
}
