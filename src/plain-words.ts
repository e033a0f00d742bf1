const NO_RIGHT = 'may not be used by this user. Change its permissions, or choose another place';

const FILE_PROBLEMS: Record<string, string> = {
  EACCES: NO_RIGHT,
  EPERM: NO_RIGHT,
  EROFS: 'is on a read-only disk. Choose another place',
  ENOENT: 'does not exist. Check the path',
  EISDIR: 'is a folder. Name a file',
  ENOTDIR: 'has a file where its path needs a folder. Check the path',
  EEXIST: 'exists already. Choose another path',
  ENOSPC: 'cannot be written, since its disk is full. Free some space',
  ENAMETOOLONG: 'is too long a name. Choose a shorter one',
};

const REWORDINGS: [pattern: RegExp, words: string][] = [
  [/^listen EADDRINUSE\b.*:(\d+)$/, 'Port $1 is in use. Stop the program that has it, or choose another with --port.'],
  [/^listen EACCES\b.*:(\d+)$/, 'This user may not open port $1. Choose one above 1023 with --port.'],
  [
    /\b(?:ENOSPC: |IO Error: .*)no space left on device.*/is,
    'A disk is full. Free some space, or set TMPDIR to a larger disk.',
  ],
  [
    // A commit or a checkpoint that runs out of memory has another kind of error, with the same advice.
    /\bOut of Memory Error: .*|\b\w+ Error: .*\(\S+ \w+\/\S+ \w+ used\).*/s,
    'The work needs more memory or temporary disk than it may use. Raise MEMORY_LIMIT_MB, or lower THREADS.',
  ],
  [/(cannot be opened): IO Error: .*not a valid DuckDB database file!/, '$1: it is not an embedded database'],
  [/(cannot be opened): IO Error: Cannot open file ".*?": ([\w ]+)/, '$1 ($2)'],
  [/\bFile URL (?:host|path) must .*/, 'A file: URL must name a folder of this machine. Write the path instead.'],
  [
    /\bIO Error: Cannot open file "(.*?)": ([\w ]+).*/s,
    '$1 cannot be opened ($2). Check the path and its permissions.',
  ],
  // DuckDB ends a message with the statement, which the user did not write.
  [/\n\nLINE \d+:.*/s, ''],
];

/** Rewords what Node and DuckDB say about files, ports, disk and memory. Any other text stays as it is. */
export function inPlainWords(message: string): string {
  const reworded = message.replace(/\b(E[A-Z]+): [a-z -]+, \w+ '(.*?)'(?: -> '.*?')?(?:\.|$)/gm, (whole, code, path) =>
    FILE_PROBLEMS[code] ? `${path} ${FILE_PROBLEMS[code]}.` : whole,
  );
  return REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, words), reworded);
}
