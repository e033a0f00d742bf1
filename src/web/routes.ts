import { lineageAround } from '../definition/lineage/lineage.js';
import { loadPipeline } from '../definition/load.js';
import { NotFoundError, UsageError } from '../errors.js';
import { runOrHandOver } from '../pass/jobs/hand-over.js';
import { runOptionsSchema } from '../pass/jobs/run-options.js';
import { runPass } from '../pass/pass.js';
import { runChain, waitingReport, type ChainReport } from '../pass/run-chain.js';
import { shownError } from '../plain-words.js';
import { explainKey } from '../inspect/explain.js';
import { describeLineage } from '../inspect/lineage.js';
import { findNeighbourhood } from '../inspect/neighbourhood.js';
import { allStatuses } from '../status/status.js';
import { listUnmatched } from '../review/unmatched.js';
import type { Runtime } from '../runtime/runtime.js';
import { waitingForDatabases } from '../runtime/waking-database.js';
import { pageRoute } from './page.js';
import { progressOf, withProgress } from './progress.js';
import type { Reply } from './reply.js';
import { REPORT_ROUTES } from './report-routes.js';
import { REVIEW_ROUTES } from './review-routes.js';
import { countIn, json, readJsonBody, type Route, type RouteRequest } from './route.js';

const MAX_BODY_BYTES = 16_384;

/** Azure ends an HTTP request after 230 s. */
const HTTP_DEADLINE_MS = 150_000;

const RUN_OPTIONS = Object.keys(runOptionsSchema.shape).join(', ');

/** The report of the pipeline that was asked for, with those of the pipelines that ran after it. */
export type RunReply = ChainReport & { followers?: ChainReport[] };

async function run(runtime: Runtime, { name, body, handOver }: RouteRequest): Promise<Reply> {
  const options = await readJsonBody(body, runOptionsSchema, {
    maxBytes: MAX_BODY_BYTES,
    remedy: `Send none, or an object with any of ${RUN_OPTIONS}.`,
  });
  const pipeline = await loadPipeline(runtime, name);
  const deadlineMs = runtime.now() + HTTP_DEADLINE_MS;
  const lineage = await lineageAround(runtime, pipeline);
  const [first, ...followers] = await withProgress(runtime, name, (watched) =>
    runChain(watched, lineage, {
      asked: [pipeline],
      dryRun: options.dryRun,
      async pass(each, { runtime: own, isAsked, hasNewInput }) {
        if (!handOver) return runPass(own, each, isAsked ? options : {});
        const request = { ...(isAsked && { ...options, collect: true }), pipeline: each.name };
        const hasTime = isAsked || runtime.now() < deadlineMs;
        const report = hasTime ? await runOrHandOver(own, each, request, deadlineMs, handOver) : undefined;
        if (report && (isAsked || report.status !== 'busy')) return report;
        handOver.enqueue({ ...request, hasNewInput });
        return waitingReport(each.name, 'It runs in the background.');
      },
    }),
  );
  const report: RunReply = { ...(first as ChainReport), ...(followers.length > 0 && { followers }) };
  if (report.status === 'failed') return json(report.usageError ? 400 : 500, report);
  if (!report.behind) return json(report.status === 'busy' ? 409 : 200, report);
  const statusUrl = report.jobs?.[0] ? `/api/jobs/${report.jobs[0].id}` : '/api/pipelines';
  return json(202, { ...report, statusUrl }, { location: statusUrl });
}

async function graph(runtime: Runtime, { url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const [name, id] = [query.get('name'), query.get('id')];
  const wanted = id ? { id } : name ? { name } : undefined;
  if (!wanted) throw new UsageError("Give a node's name, with name=TEXT, or its id.");
  return json(200, await findNeighbourhood(runtime, wanted, countIn(query, 'offset')));
}

async function doctor(runtime: Runtime): Promise<Reply> {
  const findings = await (await import('../doctor/doctor.js')).runDoctor(runtime);
  return json(findings.some(({ status }) => status === 'failed') ? 500 : 200, findings);
}

/** In place of Durable's own status address, which carries a system key. */
const JOB_ROUTE: Route = {
  id: 'job',
  method: 'GET',
  path: 'jobs/{name}',
  async handle(_runtime, { name, handOver }) {
    const job = /^[\da-f]{32}$/.test(name) ? await handOver?.jobs?.status(name) : undefined;
    if (!job) throw new NotFoundError('There is no such job. Use the statusUrl that the run route gave.');
    return json(job.status === 'running' ? 202 : 200, job);
  },
};

export const ROUTES: Route[] = [
  { id: 'run', method: 'POST', path: 'pipelines/{name}/run', handle: run },
  { id: 'status', method: 'GET', path: 'pipelines', handle: async (runtime) => json(200, await allStatuses(runtime)) },
  {
    id: 'lineage',
    method: 'GET',
    path: 'lineage',
    handle: async (runtime) => json(200, await describeLineage(runtime)),
  },
  {
    id: 'unmatched',
    method: 'GET',
    path: 'pipelines/{name}/unmatched',
    handle: async (runtime, { name }) => json(200, await listUnmatched(runtime, await loadPipeline(runtime, name))),
  },
  {
    id: 'explain',
    method: 'GET',
    path: 'pipelines/{name}/explain',
    handle: async (runtime, { name, url }) =>
      json(200, await explainKey(runtime, await loadPipeline(runtime, name), url.searchParams.getAll('key'))),
  },
  { id: 'report', method: 'GET', path: 'report', handle: pageRoute },
  {
    id: 'progress',
    method: 'GET',
    path: 'pipelines/{name}/progress',
    handle: async (_runtime, { name }) => json(200, { message: progressOf(name) }),
  },
  { id: 'graph', method: 'GET', path: 'graph', handle: graph },
  // Azure does not tell a function which key opened it, so the page tries this to learn whether it may write.
  { id: 'access', method: 'POST', path: 'access', handle: async () => json(200, { mayWrite: true }) },
  { id: 'doctor', method: 'POST', path: 'doctor', handle: doctor },
  JOB_ROUTE,
  ...REVIEW_ROUTES,
  ...REPORT_ROUTES,
];

export function answer(route: Route, runtime: Runtime, request: RouteRequest): Promise<Reply> {
  return route.handle(waitingForDatabases(runtime), request).catch((error: unknown) => {
    const status = error instanceof NotFoundError ? 404 : error instanceof UsageError ? 400 : 500;
    return json(status, { error: shownError(runtime, error) });
  });
}
