/** Reads the binary form of a variant, as Parquet's VariantEncoding.md defines it. */
import * as json from './json-text.js';

const BASIC_TYPE = { primitive: 0, shortString: 1, object: 2, array: 3 };

function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (start + length > bytes.length) throw new Error('it ends too soon');
  return bytes.subarray(start, start + length);
}

const withLength = (bytes: Buffer): Buffer => slice(bytes, 4, bytes.readUInt32LE());

/** By type id. Each is given the bytes after the header. */
const PRIMITIVES: ((bytes: Buffer) => string)[] = [
  () => 'null',
  () => 'true',
  () => 'false',
  (bytes) => String(bytes.readInt8()),
  (bytes) => String(bytes.readInt16LE()),
  (bytes) => String(bytes.readInt32LE()),
  (bytes) => String(bytes.readBigInt64LE()),
  (bytes) => json.doubleText(bytes.readDoubleLE()),
  (bytes) => json.decimalText(BigInt(bytes.readInt32LE(1)), bytes.readUInt8()),
  (bytes) => json.decimalText(bytes.readBigInt64LE(1), bytes.readUInt8()),
  (bytes) => json.decimalText((bytes.readBigInt64LE(9) << 64n) + bytes.readBigUInt64LE(1), bytes.readUInt8()),
  (bytes) => json.dateText(bytes.readInt32LE()),
  (bytes) => json.timestampText(bytes.readBigInt64LE(), 6, 'Z'),
  (bytes) => json.timestampText(bytes.readBigInt64LE(), 6, ''),
  (bytes) => json.floatText(bytes.readFloatLE()),
  (bytes) => json.binaryText(withLength(bytes)),
  (bytes) => JSON.stringify(withLength(bytes).toString()),
  (bytes) => json.timeText(bytes.readBigInt64LE()),
  (bytes) => json.timestampText(bytes.readBigInt64LE(), 9, 'Z'),
  (bytes) => json.timestampText(bytes.readBigInt64LE(), 9, ''),
  (bytes) =>
    `"${slice(bytes, 0, 16)
      .toString('hex')
      .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')}"`,
];

/** Reads `count` unsigned numbers of `size` bytes each. */
function numbersAt(bytes: Buffer, start: number, count: number, size: number): number[] {
  const all = slice(bytes, start, count * size);
  return Array.from({ length: count }, (_, index) => all.readUIntLE(index * size, size));
}

/** The keys that a variant's objects refer to by number. */
export function keysOf(metadata: Buffer): string[] {
  const header = metadata.readUInt8();
  if ((header & 0xf) !== 1) throw new Error(`its encoding has version ${header & 0xf}, not 1`);
  const size = (header >> 6) + 1;
  const count = metadata.readUIntLE(1, size);
  const offsets = numbersAt(metadata, 1 + size, count + 1, size);
  const texts = metadata.subarray(1 + size * (count + 2));
  return offsets.slice(1).map((end, index) => texts.toString('utf8', offsets[index], end));
}

/** The JSON text of an encoded value. */
export function valueText(value: Buffer, keys: string[]): string {
  const [basicType, header] = [value.readUInt8() & 3, value.readUInt8() >> 2];
  if (basicType === BASIC_TYPE.object) return json.objectText(membersOf(value, keys));
  if (basicType === BASIC_TYPE.shortString) return JSON.stringify(slice(value, 1, header).toString());
  if (basicType === BASIC_TYPE.array) {
    const countSize = header & 4 ? 4 : 1;
    const elements = valuesAt(value, 1 + countSize, value.readUIntLE(1, countSize), (header & 3) + 1);
    return `[${elements.map((element) => valueText(element, keys)).join(',')}]`;
  }
  const primitive = PRIMITIVES[header];
  if (!primitive) throw new Error(`it has a value of the unknown type ${header}`);
  return primitive(value.subarray(1));
}

/** The JSON text of each member of an encoded object. */
export function membersOf(value: Buffer, keys: string[]): Map<string, string> {
  if ((value.readUInt8() & 3) !== BASIC_TYPE.object) throw new Error('it has another value in the place of an object');
  const header = value.readUInt8() >> 2;
  const [countSize, idSize] = [header & 16 ? 4 : 1, ((header >> 2) & 3) + 1];
  const count = value.readUIntLE(1, countSize);
  const ids = numbersAt(value, 1 + countSize, count, idSize);
  const members = valuesAt(value, 1 + countSize + count * idSize, count, (header & 3) + 1);
  return new Map(
    members.map((member, index) => {
      const key = keys[ids[index] as number];
      if (key === undefined) throw new Error('it refers to a key that it does not have');
      return [key, valueText(member, keys)];
    }),
  );
}

/** The values that follow a list of their offsets. The list has one more entry, for the end. */
function valuesAt(bytes: Buffer, start: number, count: number, offsetSize: number): Buffer[] {
  const first = start + (count + 1) * offsetSize;
  return numbersAt(bytes, start, count, offsetSize).map((offset) => bytes.subarray(first + offset));
}
