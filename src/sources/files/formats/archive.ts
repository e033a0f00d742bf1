import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { crc32 } from 'node:zlib';
import yauzl from 'yauzl';
import { ContextualizerError, messageOf } from '../../../errors.js';
import { inspect, type Inspected } from '../bytes.js';
import { MAX_MEMBERS, UnreadableFile } from '../limits.js';

function damaged(cause: unknown): unknown {
  const isOfMachine = (cause as NodeJS.ErrnoException).syscall !== undefined;
  if (cause instanceof ContextualizerError || isOfMachine) return cause;
  return new UnreadableFile(`it is not a whole zip archive or workbook (${messageOf(cause)}). Send it again.`);
}

/** A zip archive, or a workbook, which is one too. No name in it is ever used as a path. */
export class Archive {
  private constructor(
    private readonly zip: yauzl.ZipFile,
    readonly members: yauzl.Entry[],
  ) {}

  /** @throws UnreadableFile */
  static async use<T>(path: string, work: (archive: Archive) => Promise<T>): Promise<T> {
    const zip = await yauzl.openPromise(path, { autoClose: false }).catch((cause) => Promise.reject(damaged(cause)));
    try {
      return await work(new Archive(zip, await membersOf(zip)));
    } finally {
      zip.close();
    }
  }

  find(name: string): yauzl.Entry | undefined {
    return this.members.find(({ fileName }) => fileName.toLowerCase() === name.toLowerCase());
  }

  /** The library holds a member to the size that it declares, so that size can be judged before it is read. */
  async *read(member: yauzl.Entry): AsyncGenerator<Buffer> {
    if (!member.canDecodeFileData())
      throw new UnreadableFile(
        'it is encrypted, or packed by a method other than deflate. Pack it again, without a password.',
      );
    let checksum = 0;
    try {
      for await (const chunk of await this.zip.openReadStreamPromise(member)) {
        checksum = crc32(chunk as Buffer, checksum);
        yield chunk as Buffer;
      }
    } catch (cause) {
      throw damaged(cause);
    }
    if (checksum !== member.crc32) throw damaged(`the checksum of ${member.fileName} is wrong`);
  }

  async extract(member: yauzl.Entry, copy: string): Promise<Inspected> {
    await pipeline(this.read(member), createWriteStream(copy));
    return inspect(copy);
  }
}

async function membersOf(zip: yauzl.ZipFile): Promise<yauzl.Entry[]> {
  if (zip.entryCount > MAX_MEMBERS) throw new UnreadableFile(`it has more than ${MAX_MEMBERS} members. Split it.`);
  const members = [];
  try {
    for await (const member of zip.eachEntry()) members.push(member);
  } catch (cause) {
    throw damaged(cause);
  }
  return members;
}
