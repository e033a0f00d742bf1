/** The encoding that the first bytes of a text show: by a byte-order mark, or by the zeros of UTF-16. */
export function markedEncoding(head: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | undefined {
  const start = head.toString('hex', 0, 4);
  if (start.startsWith('efbbbf')) return 'utf-8';
  if (/^(fffe|(?!00)..00(?!00)..00)/.test(start)) return 'utf-16le';
  return /^(feff|00(?!00)..00(?!00))/.test(start) ? 'utf-16be' : undefined;
}

/** Whether some characters beyond ASCII are valid UTF-8, which text in a code page hardly ever is. */
export function hasUtf8Sequence(bytes: Buffer): boolean {
  return /[\xC2-\xDE][\x80-\xBF]|[\xE0-\xF4][\x80-\xBF]{2}/.test(bytes.toString('latin1'));
}

/** Call it with each piece of a text, and then with nothing. It throws at bytes that the encoding does not have. */
export function strictDecoder(encoding: string): (bytes?: Buffer) => string {
  const decoder = new TextDecoder(encoding, { fatal: true });
  // Without `stream`, some releases of Node read Windows-1252 as Latin-1.
  return (bytes) => decoder.decode(bytes, { stream: bytes !== undefined });
}
