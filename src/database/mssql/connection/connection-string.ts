import { UsageError } from '../../../errors.js';

export interface ConnectionSettings {
  server: string;
  port: number;
  database: string | undefined;
  login: { kind: 'password'; user: string; password: string } | { kind: 'identity'; clientId: string | undefined };
  readOnly: boolean;
  encrypt: boolean;
  trustServerCertificate: boolean;
}

const PAIR =
  /([^=;]+)=\s*(?:"((?:[^"]|"")*)"\s*|'((?:[^']|'')*)'\s*|\{((?:[^}]|\}\})*)\}\s*|([^;]*))(?:;|$)|\s*;|\s+$/y;
const MAX_LENGTH = 8192;

/** A Managed Instance's public endpoint, which has a port of its own. */
const MANAGED_INSTANCE = /\.public\.[\w-]+\.database\./i;

function valueOf([, , double, single, braced, bare = '']: (string | undefined)[]): string {
  return double?.replaceAll('""', '"') ?? single?.replaceAll("''", "'") ?? braced?.replaceAll('}}', '}') ?? bare.trim();
}

function quoted(value: string): string {
  return `"${value.replaceAll('"', '""')}"`;
}

function readPairs(text: string, invalid: (problem: string) => Error): Map<string, string> {
  const pairs = new Map<string, string>();
  for (PAIR.lastIndex = 0; PAIR.lastIndex < text.length;) {
    const match = PAIR.exec(text);
    if (!match) throw invalid('has a part that is not name=value');
    if (match[1]) pairs.set(match[1].replace(/\s/g, '').toLowerCase(), valueOf(match));
  }
  return pairs;
}

/**
 * Fills in the references of a connection string. A secret that stands in a value, or anything in a password, stays that one
 * value whatever it holds. Any other reference is replaced as text, and may be the whole string.
 */
export function fillConnectionString(template: string, reference: RegExp, values: string[]): string {
  const references = template.match(reference) ?? [];
  // A reference has a brace, which would end a JDBC value, so a mark takes its place.
  let count = 0;
  const marked = template.replace(reference, () => `\0${count++}\0`);
  const marks = /\0(\d+)\0/g;
  const fill = (text: string): string => text.replace(marks, (_, index: string) => values[Number(index)] ?? '');
  const parts = marked.replace(new RegExp(PAIR, 'g'), (...match: string[]) => {
    const [whole = '', name] = match;
    const value = valueOf(match);
    const indexes = [...value.matchAll(marks)].map(([, index]) => Number(index));
    const isPassword = /^\s*(password|pwd)\s*$/i.test(name ?? '');
    const isOneValue = indexes.some((index) => isPassword || references[index]?.includes('secret:'));
    return isOneValue ? `${name}=${quoted(isPassword ? fill(value) : fill(value).trim())};` : whole;
  });
  return fill(parts);
}

/** Reads the ADO.NET and JDBC forms. The driver's own parser takes managed identity for a password login. */
export function parseConnectionString(text: string, origin = 'the settings'): ConnectionSettings {
  const invalid = (problem: string): UsageError =>
    new UsageError(
      `The SQL connection string in ${origin} ${problem}. Write Server=host,1433;Database=name;Authentication=Active Directory Managed Identity, or give User Id and Password.`,
    );
  if (text.length > MAX_LENGTH) throw invalid(`is longer than ${MAX_LENGTH} characters`);
  const pairs = readPairs(text.trim().replace(/^jdbc:sqlserver:\/\//i, 'server='), invalid);
  const get = (...names: string[]): string | undefined => names.map((name) => pairs.get(name)).find(Boolean);
  const address = /^(?:tcp:)?([\w.-]+)(?:\s*[,:]\s*(\d{1,5}))?$/i.exec(
    get('server', 'datasource', 'address', 'servername') ?? '',
  );
  if (!address?.[1]) throw invalid('names no server as host or host,port');

  const method = get('authentication')?.replace(/\s/g, '').toLowerCase() ?? 'sqlpassword';
  const [user, password] = [get('userid', 'user', 'uid', 'username'), get('password', 'pwd')];
  let login: ConnectionSettings['login'];
  if (/^activedirectory(managedidentity|msi|default)$/.test(method))
    login = { kind: 'identity', clientId: get('msiclientid') ?? user };
  else if (method !== 'sqlpassword') throw invalid('has an Authentication that is not supported');
  else if (user && password) login = { kind: 'password', user, password };
  else throw invalid('has no login');

  return {
    server: address[1],
    port: Number(address[2] ?? get('port', 'portnumber') ?? (MANAGED_INSTANCE.test(address[1]) ? 3342 : 1433)),
    database: get('database', 'initialcatalog', 'databasename'),
    login,
    readOnly: get('applicationintent')?.toLowerCase() === 'readonly',
    encrypt: !/^(false|no|optional)$/i.test(get('encrypt') ?? ''),
    trustServerCertificate: /^(true|yes)$/i.test(get('trustservercertificate') ?? ''),
  };
}

/** Each value is quoted, so that a secret is never read as more settings. */
export function connectionStringOf({
  server,
  port,
  database,
  user,
  password,
  readOnly,
  encrypt,
  trustServerCertificate,
}: Record<string, string | undefined>): string {
  const pairs = {
    server,
    port,
    database,
    user,
    password,
    encrypt,
    trustServerCertificate,
    authentication: password === undefined ? 'Active Directory Managed Identity' : undefined,
    applicationIntent: readOnly === 'true' ? 'ReadOnly' : undefined,
  };
  return Object.entries(pairs)
    .flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${quoted(name === 'password' ? value : value.trim())}`,
    )
    .join(';');
}
