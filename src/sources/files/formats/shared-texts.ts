import type { Entry } from 'yauzl';
import type { Archive } from './archive.js';
import { parseXml, requireSmall, unescaped } from './workbook-xml.js';

/** The texts that cells refer to by number. They are read only as far as needed, so that a sample of rows is quick. */
export class SharedTexts {
  private readonly texts: string[] = [];
  private parsing: AsyncGenerator<void> | undefined;
  private isWhole = false;

  /** @throws UnreadableFile */
  constructor(
    private readonly archive: Archive,
    private readonly part: Entry | undefined,
  ) {
    if (part) requireSmall(part);
  }

  at(index: number): string | undefined {
    return this.texts[index];
  }

  /** Call `close` afterwards. @throws UnreadableFile */
  async readUpTo(index: number): Promise<void> {
    while (this.part && !this.isWhole && this.texts.length <= index) {
      this.parsing ??= this.parse(this.part);
      if ((await this.parsing.next()).done) this.isWhole = true;
    }
  }

  /** Lets go of the archive. A later reading starts again. */
  async close(): Promise<void> {
    const { parsing } = this;
    this.parsing = undefined;
    await parsing?.return(undefined);
  }

  private parse(part: Entry): AsyncGenerator<void> {
    let runs: string[] = [];
    let index = 0;
    return parseXml(this.archive, part, {
      close: (name, text, parent) => {
        // `rPh` holds how Japanese text is pronounced.
        if (name === 't' && parent !== 'rPh') runs.push(text);
        if (name !== 'si') return;
        this.texts[index++] = unescaped(runs.join(''));
        runs = [];
      },
    });
  }
}
