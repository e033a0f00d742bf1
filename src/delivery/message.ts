export interface NamedFile {
  name: string;
  content: Buffer;
}

/** What is sent, in the forms that the kinds of address take. */
export interface Message {
  title: string;
  /** Plain text, with the most important first, since a form that is full leaves out the rest. */
  lines: string[];
  /** For a folder. */
  files?(): NamedFile[];
  /** For a mail, beside the lines. `notes` end its plain text. */
  mail?(): Promise<{ html: string; attachments: NamedFile[]; notes: string[] }>;
}

/** One line of at most so many characters. Control characters, and those that turn the direction of text, become spaces. */
export function oneLine(text: string, most: number): string {
  const characters = [...text.slice(0, 2 * most + 2).replace(/[\p{Cc}\p{Cs}\u2028-\u202E\u2066-\u2069]+/gu, ' ')];
  return characters.length > most ? `${characters.slice(0, most - 1).join('')}…` : characters.join('');
}

/** The first lines whose costs fit the budget, and then one that counts the rest. */
export function firstLines(lines: string[], budget: number, costOf: (line: string) => number): string[] {
  let left = budget;
  const over = lines.findIndex((line) => (left -= costOf(line)) < 0);
  return over < 0 ? lines : [...lines.slice(0, over), `Lines not shown: ${lines.length - over}.`];
}
