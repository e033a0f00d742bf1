/** The routes through which unmatched values are reviewed. */
import * as z from 'zod';
import { allLookups } from '../definition/edges.js';
import { loadPipeline } from '../definition/load.js';
import { UsageError } from '../errors.js';
import { shownError } from '../plain-words.js';
import { completeName } from '../review/complete-name.js';
import { decide, type DecisionSource } from '../review/decide.js';
import { arrangeDecisions, listDecisions, withStandings } from '../review/list-decisions.js';
import { RefusedDecisions, VERDICTS } from '../review/proposal.js';
import { pageOfQueue } from '../review/queue.js';
import { decisionsCsv } from '../review/review-file.js';
import type { Runtime } from '../runtime/runtime.js';
import { METHODS } from '../state/decisions.js';
import type { Reply } from './reply.js';
import { countIn, csvReply, json, listOf, readJsonBody, type Route, type RouteRequest } from './route.js';

const DEFAULT_PAGE_SIZE = 100;

/** Room for 100,000 decisions. */
const MAX_BODY_BYTES = 32 * 2 ** 20;
const WHAT_TO_SEND = 'Send an object with one of these: input and as, decisions, minScore, or csv.';

const MAX_COLUMNS = 1000;

const values = z
  .unknown()
  .refine(
    (given) => typeof given !== 'object' || Object.keys(given ?? {}).length <= MAX_COLUMNS,
    'name only the columns of the lookup.',
  )
  .pipe(z.record(z.string(), z.union([z.string(), z.int().transform(String)])));
const pair = {
  decision: z.enum(VERDICTS).default('accept'),
  lookup: z.string().optional(),
  input: values,
  as: values,
  method: z.enum(METHODS).optional(),
  score: z.number().min(0).max(1).nullish(),
  seen: listOf(z.object({ decision: z.enum(['accept', 'reject']), as: values })).optional(),
};

const bodySchema = z.strictObject({
  decision: z.enum(VERDICTS).optional(),
  lookup: pair.lookup,
  input: values.optional(),
  as: values.optional(),
  seen: pair.seen,
  // Other fields are let through, so that the decisions of a preview can be sent back as they are.
  decisions: listOf(z.object(pair)).optional(),
  minScore: z.number().optional(),
  search: z.string().optional(),
  csv: z.string().optional(),
  requestId: z.string().min(1).max(200).optional(),
  dryRun: z.boolean().optional(),
  limit: z.int().min(0).optional(),
});

function sourceOf(body: z.infer<typeof bodySchema>): DecisionSource {
  const { decision, lookup, input, as, seen, decisions, minScore, search, csv } = body;
  const ways = [decision ?? input ?? as ?? seen, decisions, minScore ?? search, csv].filter((way) => way !== undefined);
  if (ways.length === 1) {
    if (input && as) return { decisions: [{ decision: decision ?? 'accept', lookup, input, as, seen }] };
    if (decisions) return { decisions: decisions.map((each) => ({ lookup, ...each })) };
    if (minScore !== undefined) return { minScore, lookup, search };
    if (csv !== undefined) return { csv, lookup };
  }
  throw new UsageError(`The body is wrong. ${WHAT_TO_SEND}`);
}

async function queue(runtime: Runtime, { name, url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const filter = {
    lookup: query.get('lookup') ?? undefined,
    search: query.get('search') ?? undefined,
    open: query.get('all') !== 'true',
    from: query.get('from') ?? undefined,
    since: countIn(query, 'since'),
    offset: countIn(query, 'offset'),
    limit: countIn(query, 'limit') ?? DEFAULT_PAGE_SIZE,
  };
  return json(200, await pageOfQueue(runtime, await loadPipeline(runtime, name), filter));
}

async function names(runtime: Runtime, { name, url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const wanted = { lookup: query.get('lookup') ?? undefined, search: query.get('search') ?? '' };
  return json(200, await completeName(runtime, await loadPipeline(runtime, name), wanted));
}

async function getDecisions(runtime: Runtime, { name, url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const [offset = 0, limit = Infinity] = [countIn(query, 'offset'), countIn(query, 'limit')];
  const pipeline = await loadPipeline(runtime, name);
  const all = await listDecisions(runtime, pipeline, query.get('lookup') ?? undefined);
  const found = arrangeDecisions(all, { search: query.get('search') ?? '', sort: query.get('sort') ?? '' });
  const [list, format] = [found.slice(offset, offset + limit), query.get('format')];
  if (format === 'page') return json(200, { total: found.length, decisions: withStandings(list, all) });
  if (format !== 'csv') return json(200, list, { 'x-total-count': String(found.length) });
  return csvReply(`${pipeline.name}-decisions`, decisionsCsv(allLookups(pipeline), list));
}

async function postDecisions(runtime: Runtime, request: RouteRequest): Promise<Reply> {
  const body = await readJsonBody(request.body, bodySchema, { maxBytes: MAX_BODY_BYTES, remedy: WHAT_TO_SEND });
  const options = { dryRun: body.dryRun, requestId: body.requestId, decidedBy: request.user };
  try {
    const report = await decide(runtime, await loadPipeline(runtime, request.name), sourceOf(body), options);
    return json(200, { ...report, decisions: report.decisions.slice(0, body.limit) });
  } catch (error) {
    if (!(error instanceof RefusedDecisions)) throw error;
    const problems = error.problems.map((each) => ({ ...each, message: runtime.redact(each.message) }));
    return json(error.isConflict ? 409 : 400, { error: shownError(runtime, error), problems });
  }
}

export const REVIEW_ROUTES: Route[] = [
  { id: 'queue', method: 'GET', path: 'pipelines/{name}/queue', handle: queue },
  { id: 'names', method: 'GET', path: 'pipelines/{name}/names', handle: names },
  { id: 'decisions', method: 'GET', path: 'pipelines/{name}/decisions', handle: getDecisions },
  { id: 'decide', method: 'POST', path: 'pipelines/{name}/decisions', handle: postDecisions },
];
