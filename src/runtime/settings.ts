import { UsageError } from '../errors.js';
import { isSchedule } from './schedule.js';

type Rule = [form: { test(value: string): boolean }, expected: string];

const RESOURCE_NAME: Rule = [
  /^[a-z0-9](?!.*--)[a-z0-9-]{1,61}[a-z0-9]$/,
  '3 to 63 small letters, digits and single hyphens',
];

/** Every setting that the code reads, with its form if it has one. A pipeline file may name others. */
export const SETTINGS = {
  PIPELINES_DIR: undefined,
  REPORTS_DIR: undefined,
  SQL_CONNECTION_STRING: undefined,
  KEY_VAULT_URL: [/^https?:\/\/[\w.:-]+\/?$/, 'an address such as https://my-vault.vault.azure.net'],
  EMBEDDED_DB_PATH: undefined,
  STORAGE_CONNECTION_STRING: undefined,
  AZURE_CLIENT_ID: undefined,
  TIMER_SCHEDULE: [{ test: isSchedule }, 'a schedule such as 0 */15 * * * *'],
  COMMIT_QUEUE: [/^[a-z0-9](?!.*--)[a-z0-9-]{1,61}[a-z0-9]$|^%.+%$/i, RESOURCE_NAME[1]],
  COMMIT_CONTAINER: [/^[a-z0-9][a-z0-9-]{2,62}(\/.*)?$|^%.+%$/, "a container's name"],
  COMMIT_CONNECTION: [/^[\w.:-]+$/, 'the name of a setting, not a connection string'],
  BLOB_TRIGGER_SOURCE: [/^(EventGrid|LogsAndContainerScan)$/, 'EventGrid or LogsAndContainerScan'],
  LANDING_CONTAINER: RESOURCE_NAME,
  ANNOUNCE_HUB: [/^[A-Za-z0-9][\w.-]*$/, "an event hub's name"],
  WORK_URL: undefined,
  // These two may name secrets, so they are checked once those are filled in.
  SMTP_URL: undefined,
  NOTIFY_URL: undefined,
  MEMORY_LIMIT_MB: [{ test: (value) => /^\d{2,7}$/.test(value) && Number(value) >= 64 }, 'a whole number from 64'],
  THREADS: [/^[1-9]\d{0,3}$/, 'a whole number from 1'],
  SCALE_OUT_SHARDS: [/^[1-9]\d{0,5}$/, 'a whole number from 1'],
} satisfies Record<string, Rule | undefined>;

/** Each names the default database. The first that is set counts. */
export const DATABASE_SETTINGS = ['SQL_CONNECTION_STRING', 'KEY_VAULT_URL', 'EMBEDDED_DB_PATH'];

const SIGN_IN = 'WEBSITE_AUTH_ENABLED';

export type SettingName = keyof typeof SETTINGS;

export function isInAzure(setting: (name: string) => string | undefined): boolean {
  return ['WEBSITE_INSTANCE_ID', 'WEBSITE_SITE_NAME', 'WEBSITE_POD_NAME'].some(setting);
}

/** Azure sets this while App Service authentication is on. */
export function signsUsersIn(setting: (name: string) => string | undefined): boolean {
  return setting(SIGN_IN)?.toLowerCase() === 'true';
}

/** The value is not quoted, since it may be a secret in the wrong place. @throws UsageError */
export function checkedSetting(setting: (name: string) => string | undefined, name: SettingName): string | undefined {
  const [value, rule] = [setting(name), SETTINGS[name]];
  if (value === undefined || !rule || rule[0].test(value.trim())) return value?.trim();
  throw new UsageError(`The setting ${name} is malformed. Set it to ${rule[1]}.`);
}
