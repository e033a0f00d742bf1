import { allLookups } from '../../definition/edges.js';
import { loadPipeline } from '../../definition/load.js';
import { readTextFile } from '../../definition/text-file.js';
import { UsageError } from '../../errors.js';
import type { Input } from '../../pass/lookup-values.js';
import type { Suggestion } from '../../review/suggester.js';
import { pageOfUnmatched } from '../../review/unmatched.js';
import { decide, type DecisionSource } from '../../review/decide.js';
import { listDecisions, type Decision } from '../../review/list-decisions.js';
import type { Verdict } from '../../review/proposal.js';
import { decisionsCsv, unmatchedCsv } from '../../review/review-file.js';
import { numberFlag, type Call } from '../call.js';

const SAVE_AS_CSV = 'Save it as CSV in UTF-8 ("CSV UTF-8" in Excel), not as a workbook or in a code page.';

const shown = (values: Input): string => Object.values(values).map(String).join(', ');
const textFlag = ({ flags }: Call, name: string): string | undefined => flags[name] as string | undefined;

function wantsCsv({ flags, output }: Call): boolean {
  if (flags.csv && output.isJson) throw new UsageError('Give one of --csv and --json.');
  return flags.csv === true;
}

function describeAnswers({ answers, answerCount }: Suggestion): string {
  return answers.map(shown).join('; ') + (answerCount > answers.length ? `; ${answerCount - answers.length} more` : '');
}

export async function unmatched(call: Call): Promise<number> {
  const { runtime, output, operands } = call;
  const [isCsv, pipeline] = [wantsCsv(call), await loadPipeline(runtime, operands[0] ?? '')];
  const filter = {
    lookup: textFlag(call, 'lookup'),
    search: textFlag(call, 'search'),
    limit: numberFlag(call, 'limit'),
  };
  const { values, total } = await pageOfUnmatched(runtime, pipeline, { ...filter, open: isCsv });
  if (isCsv) return output.text(unmatchedCsv(allLookups(pipeline), values)).then(() => 0);
  if (output.isJson) return output.records(values).then(() => 0);
  const readable = values.map(({ suggestions, input, accepted, gap, ...value }) => ({
    ...value,
    input: shown(input),
    suggestions: gap
      ? 'a gap: the name is known, but no link covers the time of these rows'
      : accepted
        ? `accepted as ${shown(accepted)}`
        : suggestions.map((one) => `${shown(one.input)} (${one.score})`).join('; '),
    answer: !accepted && suggestions[0] ? describeAnswers(suggestions[0]) : '',
    parent: !accepted && suggestions[0]?.parent ? shown(suggestions[0].parent.input) : '',
  }));
  const hasParents = readable.some(({ parent }) => parent !== '');
  await output.records(readable, [
    'lookup',
    'input',
    'rows',
    'suggestions',
    ...(hasParents ? ['parent'] : []),
    'answer',
  ]);
  if (total > values.length) await output.say(`These are ${values.length} of ${total} values.`);
  return 0;
}

export async function decisions(call: Call): Promise<number> {
  const { runtime, output, operands } = call;
  const [isCsv, pipeline] = [wantsCsv(call), await loadPipeline(runtime, operands[0] ?? '')];
  const list = await listDecisions(runtime, pipeline, textFlag(call, 'lookup'));
  if (isCsv) await output.text(decisionsCsv(allLookups(pipeline), list));
  else
    await printDecisions(call, list, [
      'method',
      'decidedAt',
      ...(list.some((each) => each.decidedBy) ? ['decidedBy'] : []),
    ]);
  return 0;
}

function printDecisions({ output }: Call, list: Decision[], moreColumns: string[]): Promise<void> {
  if (output.isJson) return output.records(list);
  const readable = list.map((each) => ({
    ...each,
    input: shown(each.input),
    as: shown(each.as),
    score: each.score ?? '',
    decidedBy: each.decidedBy ?? '',
  }));
  return output.records(readable, ['lookup', 'decision', 'input', 'as', 'rows', 'score', ...moreColumns]);
}

function pairsOf({ flags }: Call, flag: string): Record<string, string> {
  const pairs = (flags[flag] ?? []) as string[];
  const entries = pairs.map((pair) => [pair.split('=', 1)[0] ?? '', pair.slice(pair.indexOf('=') + 1)] as const);
  if (pairs.length === 0 || pairs.some((pair) => !pair.includes('=')) || new Map(entries).size < pairs.length)
    throw new UsageError(`Give --${flag} COLUMN=VALUE once for each input column of the lookup.`);
  return Object.fromEntries(entries);
}

function onePair(call: Call, decision: Verdict): DecisionSource {
  const lookup = textFlag(call, 'lookup');
  return { decisions: [{ decision, lookup, input: pairsOf(call, 'input'), as: pairsOf(call, 'as') }] };
}

function whatToAccept(call: Call): DecisionSource {
  const [lookup, score, fileName] = ['lookup', 'min-score', 'file'].map((name) => textFlag(call, name));
  if ([call.flags.input ?? call.flags.as, score, fileName].filter((given) => given !== undefined).length !== 1)
    throw new UsageError('Give one of these: --input with --as, --min-score, or --file.');
  if (fileName !== undefined) return { csv: readTextFile(fileName, Infinity, SAVE_AS_CSV), lookup, fileName };
  if (score === undefined) return onePair(call, 'accept');
  if (!/^\d*\.?\d+$/.test(score))
    throw new UsageError(`--min-score takes a number up to 1, such as 0.9, not ${score}.`);
  return { minScore: Number(score), lookup };
}

async function apply(call: Call, source: DecisionSource): Promise<number> {
  const { runtime, output, operands, flags } = call;
  const pipeline = await loadPipeline(runtime, operands[0] ?? '');
  const report = await decide(runtime, pipeline, source, { dryRun: flags['dry-run'] === true });
  const { accepted, rejected, forgotten, unchanged, rows, dryRun } = report;
  if (report.decisions.length > 0) await printDecisions(call, report.decisions, []);
  const counts = Object.entries({ accepted, rejected, forgotten, unchanged }).filter(([, count]) => count > 0);
  await output.say(`Decisions: ${counts.map(([kind, count]) => `${count} ${kind}`).join(', ') || 'none'}.`);
  if (counts.length === 0 && 'csv' in source)
    await output.say('Write accept or reject in the column "decision" of each line that is to count.');
  if (accepted > 0) await output.say(`Rows with an accepted value at the last pass: ${rows}.`);
  if (dryRun) await output.say('Dry run: nothing was stored.');
  else if (report.decisions.some(({ decision, undo }) => [decision, undo].includes('accept')))
    await output.say(`They apply from the next pass: contextualizer run ${pipeline.name}`);
  return 0;
}

export const accept = (call: Call): Promise<number> => apply(call, whatToAccept(call));
export const reject = (call: Call): Promise<number> => apply(call, onePair(call, 'reject'));
export const forget = (call: Call): Promise<number> => apply(call, onePair(call, 'forget'));
