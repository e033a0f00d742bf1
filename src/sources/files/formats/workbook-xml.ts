import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import sax from 'sax';
import type { Entry } from 'yauzl';
import { MAX_NESTING, MAX_RECORD_LENGTH, MAX_WORKBOOK_PART_BYTES, UnreadableFile } from '../limits.js';
import type { Archive } from './archive.js';

export type Attributes = Record<string, string | undefined>;

/** Names come without their prefixes, which writers choose as they like. */
export interface XmlHandlers {
  open?(name: string, attributes: Attributes, parent: string | undefined): void;
  /** `text` is what stands between the element's last tag and its end. */
  close?(name: string, text: string, parent: string | undefined): void;
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

/** Parses a part of a workbook, and pauses after each piece. @throws UnreadableFile */
export async function* parseXml(archive: Archive, part: Entry, { open, close }: XmlHandlers): AsyncGenerator<void> {
  const damaged = (problem: string): UnreadableFile =>
    new UnreadableFile(`its part ${part.fileName} is damaged (${problem}). Save the workbook again.`);
  const parser = sax.parser(true);
  const path: string[] = [];
  let text = '';
  let sinceTag = 0;
  parser.onerror = ({ message }) => {
    throw damaged(message.split('\n')[0] ?? '');
  };
  parser.ontext = parser.oncdata = (more) => void (text += more);
  parser.onopentag = ({ name, attributes }) => {
    open?.(localName(name), attributes as Attributes, path.at(-1));
    if (path.push(localName(name)) > MAX_NESTING) throw damaged(`it nests more than ${MAX_NESTING} levels deep`);
    [text, sinceTag] = ['', 0];
  };
  parser.onclosetag = () => {
    const name = path.pop() ?? '';
    close?.(name, text, path.at(-1));
    text = '';
  };
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const chunk of archive.read(part)) {
    if ((sinceTag += chunk.length) > MAX_RECORD_LENGTH)
      throw damaged(`a text is longer than ${MAX_RECORD_LENGTH} bytes`);
    decoder ??= new TextDecoder(getBOMEncoding(chunk) ?? 'utf-8');
    parser.write(decoder.decode(chunk, { stream: true }));
    yield;
  }
  parser.close();
}

/** For the parts that are held in memory. @throws UnreadableFile */
export function requireSmall({ fileName, uncompressedSize }: Entry): void {
  if (uncompressedSize > MAX_WORKBOOK_PART_BYTES)
    throw new UnreadableFile(
      `its part ${fileName} expands to more than ${MAX_WORKBOOK_PART_BYTES} bytes. Save the sheet as CSV.`,
    );
}

/** A workbook spells a control character as `_x000D_`. XML's own line ends come first, since CRLF there is one LF. */
export function unescaped(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/_x([\dA-F]{4})_/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16)))
    .replace(/\r\n?/g, '\n');
}
