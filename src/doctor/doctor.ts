/** Runs the whole job on the user's own database, vault and storage, and says what works. */
import { mkdir } from 'node:fs/promises';
import type { Lock } from '../database/database.js';
import { ContextualizerError, messageOf } from '../errors.js';
import { inPlainWords } from '../plain-words.js';
import type { Runtime } from '../runtime/runtime.js';
import { withWorkspace } from '../runtime/with-database.js';
import { MissingFeatureError } from './check.js';
import { checkChangeTracking } from './checks/change-tracking.js';
import { checkGraph } from './checks/graph.js';
import { checkDecisions, checkLookup, checkRepair, checkReport } from './checks/readings.js';
import { checkBulkLoad, checkLock, checkLogin, checkRights } from './checks/session.js';
import { checkConditionalWrite, checkDelta } from './checks/storage.js';
import { checkVault } from './checks/vault.js';
import { findPlaces, type Place } from './places.js';
import { PREFIX, Trial } from './trial.js';

export interface Finding {
  capability: string;
  /** `skipped` if it could not be tried, since another has failed or it is not set up. */
  status: 'ok' | 'failed' | 'skipped';
  /** One line: what was seen to work, or the cause and the remedy. */
  detail: string;
  /** It failed only because the database lacks the feature, or has it turned off. */
  isMissingFeature?: true;
}

export interface DoctorOptions {
  /** The folder or container to try. By default, those that the app writes. */
  storage?: string;
  /** Hears each finding as it is made. */
  onFinding?(finding: Finding): Promise<void>;
}

/** In the order of the findings. Each check returns what it saw work, and is tried only if those that it needs have passed. */
const DATABASE_CHECKS: [capability: string, needs: string, check: (trial: Trial) => Promise<string>][] = [
  ['rights', 'login', checkRights],
  ['lock', 'login', checkLock],
  ['bulk load', 'login', checkBulkLoad],
  ['graph', 'rights', checkGraph],
  ['lookup', 'rights', checkLookup],
  ['repair', 'lookup', checkRepair],
  ['change tracking', 'rights', checkChangeTracking],
  ['report', 'lookup', checkReport],
  ['decisions', 'lookup', checkDecisions],
];

export function runDoctor(runtime: Runtime, options: DoctorOptions = {}): Promise<Finding[]> {
  return withWorkspace(async (workspace) => {
    const trial = new Trial(runtime, workspace);
    return new Examination(trial, options).run().finally(() => trial.close());
  }, runtime);
}

class Examination {
  private readonly findings: Finding[] = [];
  private places: Place[] = [];
  /** Only one doctor runs on a database, so its holder may remove whatever another has left. */
  private lock: Lock | undefined;
  private isAnotherRunning = false;

  constructor(
    private readonly trial: Trial,
    private readonly options: DoctorOptions,
  ) {}

  async run(): Promise<Finding[]> {
    const { trial } = this;
    if (trial.configured.setting('KEY_VAULT_URL')) await this.try('vault', [], () => checkVault(trial));
    else await this.note({ capability: 'vault', status: 'skipped', detail: 'KEY_VAULT_URL is not set.' });
    await this.try('login', [], () => this.begin());
    if (this.isAnotherRunning) return this.findings;
    for (const [capability, needs, check] of DATABASE_CHECKS) await this.try(capability, [needs], () => check(trial));
    await this.try('conditional write', [], () => this.tryStorage());
    await this.try('delta', ['rights', 'conditional write'], () => checkDelta(trial, this.places));
    await this.try('clean-up', [], () => this.cleanUp());
    return this.findings;
  }

  private async begin(): Promise<string> {
    const { trial } = this;
    const detail = await checkLogin(trial);
    this.lock = await trial.withDatabase((database) => database.tryLock(`${PREFIX}all`));
    this.isAnotherRunning = !this.lock;
    if (!this.lock)
      throw new ContextualizerError('Another doctor is running on this database. Try again when it ends.');
    // Tables that this user may not drop fail the clean-up at the end, and not the login.
    await trial.dropTables().catch(() => undefined);
    return detail;
  }

  private async tryStorage(): Promise<string> {
    const { configured, folder } = this.trial;
    this.places = await findPlaces(configured, this.options.storage);
    if (this.places.length > 0) return checkConditionalWrite(this.places);
    await mkdir(folder, { recursive: true });
    this.places = await findPlaces(configured, folder);
    await checkConditionalWrite(this.places);
    return 'Only a temporary folder was tried, since no Delta target, GOLD_URL or WORK_URL names storage.';
  }

  private async cleanUp(): Promise<string> {
    const { trial, lock, places } = this;
    const tables = lock && trial.dropTables().finally(() => lock.release());
    const [ofTables, ...ofPlaces] = await Promise.allSettled([tables, ...places.map((place) => place.clear())]);
    // Storage that could not be written has been named already.
    const hasWritten = this.passed('conditional write');
    const failure = [ofTables, ...(hasWritten ? ofPlaces : [])].find((outcome) => outcome?.status === 'rejected');
    if (failure) throw new ContextualizerError(`${messageOf(failure.reason)} Run doctor again to remove what is left.`);
    return "The doctor's tables and files are gone.";
  }

  private async try(capability: string, needs: string[], check: () => Promise<string>): Promise<void> {
    const skip = (cause: string): Promise<void> =>
      this.note({ capability, status: 'skipped', detail: `Not tried, since it needs "${cause}".` });
    const lacking = needs.find((each) => !this.passed(each));
    if (lacking) return skip(lacking);
    let finding: Finding;
    try {
      finding = { capability, status: 'ok', detail: this.asLine(await check()) };
    } catch (error) {
      const detail = this.asLine(messageOf(error));
      // As when the connection string is in a vault that is out of reach.
      const same = this.findings.find((earlier) => detail.includes(earlier.detail));
      if (same) return skip(same.capability);
      const isMissingFeature = error instanceof MissingFeatureError;
      finding = { capability, status: 'failed', detail, ...(isMissingFeature && { isMissingFeature }) };
    }
    await this.note(finding);
  }

  private passed(capability: string): boolean {
    return this.findings.some((finding) => finding.capability === capability && finding.status === 'ok');
  }

  private asLine(text: string): string {
    return this.trial.configured.redact(inPlainWords(text)).replace(/\s*\n\s*/g, ' ');
  }

  private async note(finding: Finding): Promise<void> {
    this.findings.push(finding);
    await this.options.onFinding?.(finding);
  }
}
