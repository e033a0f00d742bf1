import { messageOf } from './errors.js';

const NO_RIGHT = 'may not be used by this user. Change its permissions, or choose another place';
const FULL = 'cannot be written, since its disk is full. Free some space, or choose another place';

const FILE_PROBLEMS: Record<string, string> = {
  EACCES: NO_RIGHT,
  EPERM: NO_RIGHT,
  EROFS: 'is on a read-only disk. Choose another place',
  ENOENT: 'does not exist. Check the path',
  EISDIR: 'is a folder. Name a file',
  ENOTDIR: 'has a file where its path needs a folder. Check the path',
  EEXIST: 'exists already. Choose another path',
  ENOSPC: FULL,
  EDQUOT: FULL,
  ENAMETOOLONG: 'is too long a name. Choose a shorter one',
};

/** Node reports a read-only disk as ENOENT when it makes a folder with its parents. */
const NO_FOLDER = 'cannot be made, since its disk is read-only or missing. Choose another place';

/** DuckDB gives only the system's words. */
const CODES: Record<string, string> = {
  'No space left on device': 'ENOSPC',
  'Disk quota exceeded': 'EDQUOT',
  'Read-only file system': 'EROFS',
  'Permission denied': 'EACCES',
};

const NODE_FILE_ERROR = /\b(E[A-Z]+): [a-z -]+, (\w+) '(.*?)'(?: -> '(.*?)')?(?:\.|$)/gm;
const DUCKDB_FILE_ERROR = new RegExp(String.raw`\b\w+ Error: .*"([^"]+)": (${Object.keys(CODES).join('|')}).*`, 's');

/** A path in one of our temporary folders, whose own names tell a user nothing. */
const IN_TEMPORARY_FOLDER = /^(.*?)[\\/]contextualizer-[\da-f]{12}-\d+-[\da-f]{12}/;

const REWORDINGS: [pattern: RegExp, words: string][] = [
  [/^listen EADDRINUSE\b.*:(\d+)$/, 'Port $1 is in use. Stop the program that has it, or choose another with --port.'],
  [/^listen EACCES\b.*:(\d+)$/, 'This user may not open port $1. Choose one above 1023 with --port.'],
  [
    /\b(?:ENOSPC: |IO Error: .*)no space left on device.*/is,
    'A disk is full. Free some space, or set TMPDIR to a larger disk.',
  ],
  [
    /\b(?:Out of Memory|\w+) Error: .*max_temp_directory_size.*/s,
    'The work does not fit on the disk of the temporary folder. Set TMPDIR to a larger disk, or raise MEMORY_LIMIT_MB.',
  ],
  [
    // A commit or a checkpoint that runs out of memory has another kind of error, with the same advice.
    /\bOut of Memory Error: .*|\b\w+ Error: .*\(\S+ \w+\/\S+ \w+ used\).*/s,
    'The work needs more memory or temporary disk than it may use. Raise MEMORY_LIMIT_MB, or lower THREADS.',
  ],
  [/\b\w+ Error: Max expression depth.*/s, 'An expression or query nests too deeply. Split it into simpler ones.'],
  [/(cannot be opened): IO Error: .*not a valid DuckDB database file!/, '$1: it is not an embedded database'],
  [/(cannot be opened): IO Error: Cannot open file ".*?": ([\w -]+)/, '$1 ($2)'],
  [/\bFile URL (?:host|path) must .*/, 'A file: URL must name a folder of this machine. Write the path instead.'],
  [
    /\bIO Error: Cannot open file "(.*?)": ([\w -]+).*/s,
    '$1 cannot be opened ($2). Check the path and its permissions.',
  ],
  // DuckDB ends a message with the statement, which the user did not write.
  [/\n\nLINE \d+:.*/s, ''],
];

function aboutPlace(path: string, problem: string): string {
  const [, temporary] = IN_TEMPORARY_FOLDER.exec(path) ?? [];
  if (temporary === undefined) return `${path} ${problem}.`;
  return `A temporary file in ${temporary} ${problem.replace(/another place$/, '$& with TMPDIR')}.`;
}

/** Rewords what Node and DuckDB say about files, ports, disk and memory. Any other text stays as it is. */
export function inPlainWords(message: string): string {
  const reworded = message
    .replace(NODE_FILE_ERROR, (whole, code: string, call: string, path: string, destination?: string) => {
      const problem = code === 'ENOENT' && call === 'mkdir' ? NO_FOLDER : FILE_PROBLEMS[code];
      return problem ? aboutPlace(code === 'ENOENT' ? path : (destination ?? path), problem) : whole;
    })
    .replace(DUCKDB_FILE_ERROR, (whole, path: string, words: string, at: number, all: string) =>
      all.endsWith('cannot be opened: ', at)
        ? whole
        : aboutPlace(path, FILE_PROBLEMS[CODES[words] as string] as string),
    );
  return REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, words), reworded);
}

/** An error's message for a user, with no secret in it. */
export function shownError(runtime: { redact(text: string): string }, error: unknown): string {
  return runtime.redact(inPlainWords(messageOf(error)));
}
