/** Z85, the encoding in which a Delta log holds bytes: five characters for every four bytes. */
const DIGITS = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';

export function decodeZ85(text: string): Buffer {
  const bytes = Buffer.alloc(Math.ceil(text.length / 5) * 4);
  for (let at = 0; at < text.length; at += 5) {
    const digits = [...text.slice(at, at + 5)].map((character) => DIGITS.indexOf(character));
    const value = digits.reduce((sum, digit) => sum * 85 + digit, 0);
    if (digits.length < 5 || digits.includes(-1) || value >= 2 ** 32) throw new Error('it is not valid Z85');
    bytes.writeUInt32BE(value, (at / 5) * 4);
  }
  return bytes;
}

/** The number of bytes must be a multiple of four. */
export function encodeZ85(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4)
    for (let place = 4; place >= 0; place--) text += DIGITS[Math.floor(bytes.readUInt32BE(at) / 85 ** place) % 85];
  return text;
}
