/** What a step might erase that no pass can make again. It reads nothing but its arguments. */
import type { ModeRules } from '../../definition/targets.js';
import { restoreRemedy } from './common-plans.js';
import type { Findings } from './findings.js';
import type { AtStake, Work } from './steps.js';

const COPY_THEM = 'To keep them, copy them to another table first, or add them to the source.';
const OTHER_TABLE = 'To keep them, name another table in the pipeline file.';

/** Undefined if the step can lose nothing. Otherwise its rows are compared with the table's before it is stored. */
export function whatIsAtStake(mode: ModeRules, found: Findings, step: Work): AtStake | undefined {
  const { position, options, damage, stranger } = found;
  if (!found.tableExists || options.allowLoss || step.stateOnly || step.action === 'refresh') return undefined;
  // History keeps the old answers in the versions that it closes.
  const answers = found.keepsAnswers && !mode.keepsHistory ? 'kept' : undefined;
  if (step.action === 'apply') {
    const isReplay = position !== undefined && step.from <= position.version;
    return isReplay && answers
      ? { rows: 'own', answers, wayOut: 'To keep them, leave out --from-version.' }
      : undefined;
  }
  if (!mode.needsKey && !step.replaces) return undefined;

  const isAnothers = !position || found.takesTableOver === true;
  const wayOut = isAnothers ? OTHER_TABLE : wayOutFor(found);
  if (found.holdsAppendedRows)
    return { rows: 'appended', answers: 'all', origin: appendedBy(isAnothers, found), wayOut };
  if (isAnothers) {
    const origin = stranger ? 'Another app or database has stored them.' : 'Another writer has stored them.';
    return { rows: 'foreign', answers: stranger ? 'all' : undefined, origin, wayOut };
  }
  if (found.forsakesRetired) return { rows: 'own', answers, origin: 'They were kept by retire.', wayOut };
  if (position.partial)
    return { rows: 'own', answers, origin: 'They are older than the version at which the target began.', wayOut };
  if (mode.keepsHistory) return undefined;
  if (damage) return { rows: 'own', answers, origin: `The table ${damage.what}.`, wayOut };
  // Each pass of such a mode replaces the table, so nothing else can be meant to last in it.
  if (!mode.needsKey && !found.isEdited) return undefined;
  return { rows: 'own', answers, origin: 'Another writer has added them.', needsProof: true, wayOut };
}

function appendedBy(isAnothers: boolean, { sharers = [] }: Findings): string {
  if (sharers.length > 0) return `They include the rows that ${sharers.join(' and ')} appended.`;
  return isAnothers ? 'They were appended before this pipeline had a position.' : 'They were appended earlier.';
}

function wayOutFor({ damage, isEdited, options }: Findings): string {
  if (damage?.soundVersion !== undefined) return `${COPY_THEM} ${restoreRemedy(damage)}`;
  if (isEdited) return 'To keep them, undo the edit of the pipeline file, or give the edited pipeline another table.';
  return options.full ? 'To keep them, leave out --full, or copy them to another table first.' : COPY_THEM;
}
