/** The routes through which unmatched values are reviewed. */
import * as z from 'zod';
import { allLookups } from '../definition/edges.js';
import { loadPipeline } from '../definition/load.js';
import { UsageError } from '../errors.js';
import { pageOfUnmatched } from '../review/unmatched.js';
import { decide, listDecisions, type DecisionSource } from '../review/decide.js';
import { VERDICTS } from '../review/proposal.js';
import { decisionsCsv } from '../review/review-file.js';
import type { Runtime } from '../runtime/runtime.js';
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
const pair = { decision: z.enum(VERDICTS).default('accept'), lookup: z.string().optional(), input: values, as: values };

const bodySchema = z.strictObject({
  decision: z.enum(VERDICTS).optional(),
  lookup: pair.lookup,
  input: values.optional(),
  as: values.optional(),
  // Other fields are let through, so that the decisions of a preview can be sent back as they are.
  decisions: listOf(z.object(pair)).optional(),
  minScore: z.number().optional(),
  search: z.string().optional(),
  csv: z.string().optional(),
  dryRun: z.boolean().optional(),
  limit: z.int().min(0).optional(),
});

function sourceOf(body: z.infer<typeof bodySchema>): DecisionSource {
  const { decision, lookup, input, as, decisions, minScore, search, csv } = body;
  const ways = [decision ?? input ?? as, decisions, minScore ?? search, csv].filter((way) => way !== undefined);
  if (ways.length === 1) {
    if (input && as) return { decisions: [{ decision: decision ?? 'accept', lookup, input, as }] };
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
    offset: countIn(query, 'offset'),
    limit: countIn(query, 'limit') ?? DEFAULT_PAGE_SIZE,
  };
  return json(200, await pageOfUnmatched(runtime, await loadPipeline(runtime, name), filter));
}

async function getDecisions(runtime: Runtime, { name, url: { searchParams: query } }: RouteRequest): Promise<Reply> {
  const [offset = 0, limit = Infinity] = [countIn(query, 'offset'), countIn(query, 'limit')];
  const pipeline = await loadPipeline(runtime, name);
  const all = await listDecisions(runtime, pipeline, query.get('lookup') ?? undefined);
  const list = all.slice(offset, offset + limit);
  if (query.get('format') !== 'csv') return json(200, list, { 'x-total-count': String(all.length) });
  return csvReply(`${pipeline.name}-decisions`, decisionsCsv(allLookups(pipeline), list));
}

async function postDecisions(runtime: Runtime, request: RouteRequest): Promise<Reply> {
  const body = await readJsonBody(request.body, bodySchema, { maxBytes: MAX_BODY_BYTES, remedy: WHAT_TO_SEND });
  const report = await decide(runtime, await loadPipeline(runtime, request.name), sourceOf(body), body);
  return json(200, { ...report, decisions: report.decisions.slice(0, body.limit) });
}

export const REVIEW_ROUTES: Route[] = [
  { id: 'queue', method: 'GET', path: 'pipelines/{name}/queue', handle: queue },
  { id: 'decisions', method: 'GET', path: 'pipelines/{name}/decisions', handle: getDecisions },
  { id: 'decide', method: 'POST', path: 'pipelines/{name}/decisions', handle: postDecisions },
];
