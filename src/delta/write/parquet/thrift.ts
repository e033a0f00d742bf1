/** As much of Thrift's compact encoding as it takes to edit a Parquet footer. What is not edited keeps its bytes. */

const [TRUE, FALSE, BYTE, INT16, INT32, INT64, DOUBLE, BINARY, LIST, STRUCT] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 12];
const END_OF_STRUCT = 0;
/** A header holds a list's length, or the step from one field's id to the next, in four bits. */
const MAX_IN_HEADER = 15;

/** An encoded value. */
export interface Value {
  type: number;
  bytes: Buffer;
}

/** The fields of a struct, by their ids. */
export type Fields = Record<number, Value | undefined>;

/** Seven bits to a byte, the lowest first. */
export function varint(number: number): Buffer {
  const bytes = [];
  let rest = number;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
  return Buffer.from([...bytes, rest]);
}

/** Thrift keeps the sign in the lowest bit. No number that we read or write is negative. */
function wholeNumber(number: number): Buffer {
  return varint(2 * number);
}

export function int32(number: number): Value {
  return { type: INT32, bytes: wholeNumber(number) };
}

export function int64(number: number): Value {
  return { type: INT64, bytes: wholeNumber(number) };
}

export function text(value: string): Value {
  return { type: BINARY, bytes: Buffer.concat([varint(Buffer.byteLength(value)), Buffer.from(value)]) };
}

export function list(items: Value[]): Value {
  const type = items[0]?.type ?? STRUCT;
  const header = Buffer.of(16 * Math.min(items.length, MAX_IN_HEADER) + type);
  const length = items.length >= MAX_IN_HEADER ? [varint(items.length)] : [];
  return { type: LIST, bytes: Buffer.concat([header, ...length, ...items.map(({ bytes }) => bytes)]) };
}

export function struct(fields: Fields): Value {
  const parts = [];
  let lastId = 0;
  for (const [name, value] of Object.entries(fields)) {
    if (!value) continue;
    const id = Number(name);
    if (id - lastId <= MAX_IN_HEADER) parts.push(Buffer.of(16 * (id - lastId) + value.type));
    else parts.push(Buffer.of(value.type), wholeNumber(id));
    parts.push(value.bytes);
    lastId = id;
  }
  return { type: STRUCT, bytes: Buffer.concat([...parts, Buffer.of(END_OF_STRUCT)]) };
}

export function numberOf(value: Value | undefined): number {
  return value ? new Reader(value.bytes).varint() / 2 : 0;
}

export function itemsOf(value: Value | undefined): Value[] {
  return value ? new Reader(value.bytes).items() : [];
}

export function fieldsOf(value: Pick<Value, 'bytes'> | undefined): Fields {
  return value ? new Reader(value.bytes).fields() : {};
}

/** The bytes of a binary value follow its length. */
export function contentOf({ bytes }: Value): Buffer {
  return bytes.subarray(bytes.length - new Reader(bytes).varint());
}

export function textOf(value: Value | undefined): string {
  return value ? contentOf(value).toString() : '';
}

export function isTrue(value: Value | undefined): boolean {
  return value?.type === TRUE;
}

class Reader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  varint(): number {
    let number = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.byte();
      number += (byte % 128) * weight;
      if (byte < 128) return number;
    }
  }

  items(): Value[] {
    const header = this.byte();
    const length = header >> 4 === MAX_IN_HEADER ? this.varint() : header >> 4;
    return Array.from({ length }, () => this.value(header % 16));
  }

  fields(): Fields {
    const fields: Fields = {};
    let id = 0;
    for (let header = this.byte(); header !== END_OF_STRUCT; header = this.byte()) {
      id = header >> 4 === 0 ? this.varint() / 2 : id + (header >> 4);
      const type = header % 16;
      // A boolean field is all in its header.
      fields[id] = type === TRUE || type === FALSE ? { type, bytes: Buffer.alloc(0) } : this.value(type);
    }
    return fields;
  }

  private value(type: number): Value {
    const start = this.at;
    if (type === BYTE) this.skip(1);
    else if (type === DOUBLE) this.skip(8);
    else if (type === BINARY) this.skip(this.varint());
    else if (type === INT16 || type === INT32 || type === INT64) this.varint();
    else if (type === LIST) this.items();
    else if (type === STRUCT) this.fields();
    else throw new Error(`A Parquet footer has the unexpected Thrift type ${type}.`);
    return { type, bytes: this.bytes.subarray(start, this.at) };
  }

  private skip(count: number): void {
    this.at += count;
  }

  private byte(): number {
    return this.bytes.readUInt8(this.at++);
  }
}
